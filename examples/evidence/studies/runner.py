"""Running a study cell by cell, with its results in a CSV file.

A run skips the cells that the file has, and saves each new one as it ends. To
recompute a cell, delete its rows. A long simulation is cut into cells by a column
named "block", and whoever reads the file pools them.
"""

import argparse
import csv
import math
import os
import random
import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from joblib import Parallel, delayed

RESULTS = Path(__file__).resolve().parents[1] / "results"


def grid(**values):
    """Return a cell for each combination of the values."""
    return [dict(zip(values, each, strict=True)) for each in product(*values.values())]


def _text(value):
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _agree(text, other):
    """Compare two entries, allowing for a last digit that rounds the other way."""
    try:
        return text == other or math.isclose(float(text), float(other), rel_tol=1e-4)
    except ValueError:
        return False


@dataclass(frozen=True)
class Study:
    """``measure(trials, seed, **cell)`` yields a cell's rows, as dictionaries.

    A cell's seed comes from its values, except for "method": all methods meet the
    same samples.
    """

    measure: Callable
    cells: list[dict]
    trials: int
    seed: int = 0
    folder: Path = RESULTS

    @property
    def name(self):
        return self.measure.__name__

    @property
    def path(self):
        return self.folder / f"{self.name}.csv"

    def key(self, row):
        return tuple(_text(row[column]) for column in self.cells[0])

    def compute(self, cell):
        setting = [_text(value) for name, value in cell.items() if name != "method"]
        seed = zlib.crc32(" ".join([*setting, str(self.seed)]).encode())
        stamp = {"trials": self.trials, "seed": self.seed}
        return [
            {name: _text(value) for name, value in (cell | row | stamp).items()}
            for row in self.measure(self.trials, seed, **cell)
        ]

    def read(self):
        """Return the rows of each finished cell, by its key."""
        finished = {}
        if not self.path.exists():
            return finished
        with self.path.open(newline="", encoding="utf-8") as file:
            for row in csv.DictReader(file):
                if (row["trials"], row["seed"]) != (str(self.trials), str(self.seed)):
                    sys.exit(
                        f"{self.path} is from {row['trials']} trials with seed "
                        f"{row['seed']}. Delete it, or choose another --output."
                    )
                finished.setdefault(self.key(row), []).append(row)
        return finished

    def save(self, rows):
        """Add one cell. The file is replaced whole, so it is never half written."""
        finished = self.read() | {self.key(rows[0]): rows}
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.path.with_suffix(f".{os.getpid()}.tmp")
        with draft.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            for cell in self.cells:
                writer.writerows(finished.get(self.key(cell), []))
        draft.replace(self.path)

    def _compute_all(self, cells, n_jobs):
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        return parallel(delayed(self.compute)(cell) for cell in cells)

    def run(self, cells, n_jobs):
        finished = self.read()
        waiting = [cell for cell in cells if self.key(cell) not in finished]
        print(f"{self.path}: {len(waiting)} of {len(cells)} cells to run", flush=True)
        for rows in self._compute_all(waiting, n_jobs):
            self.save(rows)
            print(" | ".join(self.key(rows[0])), flush=True)

    def check(self, cells, count, n_jobs):
        """Recompute some cells, chosen at random. Tell if the file has their rows."""
        finished, passed = self.read(), True
        chosen = random.sample(cells, min(count, len(cells)))
        for rows in self._compute_all(chosen, n_jobs):
            stored = finished.get(self.key(rows[0]), [])
            same = len(rows) == len(stored) and all(
                _agree(text, old.get(column, ""))
                for new, old in zip(rows, stored, strict=True)
                for column, text in new.items()
            )
            verdict = "agrees" if same else f"differs\nfile: {stored}\nnow: {rows}"
            print(f"{self.name}: {' | '.join(self.key(rows[0]))}: {verdict}")
            passed &= same
        return passed


def _parser(description, names):
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--studies", nargs="+", choices=names, default=names)
    add(
        "--only",
        nargs="+",
        action="append",
        default=[],
        metavar=("COLUMN", "VALUE"),
        help="take the cells that have one of these values; may be repeated",
    )
    add("--jobs", type=int, default=1, help="cells to run at once")
    add("--check", type=int, metavar="K", help="recompute K cells, and compare")
    add("--trials", type=int, help="for each cell; needs --output")
    add("--seed", type=int, help="needs --output")
    add("--output", type=Path, help="a folder, in place of examples/evidence/results")
    return parser


def _select(cells, conditions):
    return [
        cell
        for cell in cells
        if all(_text(cell.get(column)) in values for column, *values in conditions)
    ]


def main(description, *studies, argv=None):
    parser = _parser(description, [study.name for study in studies])
    args = parser.parse_args(argv)
    changes = {"trials": args.trials, "seed": args.seed}
    changes = {name: value for name, value in changes.items() if value is not None}
    folder = (args.output or RESULTS).resolve()
    if changes and folder == RESULTS:
        parser.error("--trials and --seed need an --output folder of their own")
    if any(count is not None and count < 1 for count in (args.trials, args.check)):
        parser.error("--trials and --check must be at least 1")

    chosen = [
        (replace(study, folder=folder, **changes), cells)
        for study in studies
        if study.name in args.studies and (cells := _select(study.cells, args.only))
    ]
    if not chosen:
        parser.error(f"no cell matches --only {args.only}")
    if args.check:
        passed = [study.check(cells, args.check, args.jobs) for study, cells in chosen]
        sys.exit(0 if all(passed) else 1)
    for study, cells in chosen:
        study.run(cells, args.jobs)
