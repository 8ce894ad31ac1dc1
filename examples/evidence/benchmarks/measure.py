"""Timing side by side, and keeping the figures in ../results/benchmarks.csv."""

import csv
import platform
import re
import time
import tracemalloc
from pathlib import Path

import numpy as np

RESULTS = Path(__file__).parents[1] / "results" / "benchmarks.csv"


def _turn(call):
    """Time a call once or, if it is quick, over and over for a tenth of a second."""
    marks = [time.perf_counter()]
    while marks[-1] < marks[0] + 0.1:
        call()
        marks.append(time.perf_counter())
    return np.median(np.diff(marks))


def seconds(*calls, budget=1.5, least=3):
    """Time the calls in turns, and return the median of each.

    Taking turns lets a drift in the machine's speed hit all alike.
    """
    rounds, start = [], time.perf_counter()
    while len(rounds) < least or time.perf_counter() < start + budget:
        rounds.append([_turn(call) for call in calls])
    return np.median(rounds, axis=0)


def ratio(first, second, **options):
    return np.divide(*seconds(first, second, **options))


def peak_bytes(call):
    tracemalloc.start()
    call()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def _processor():
    info = Path("/proc/cpuinfo")
    name = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    return name[1] if name else platform.machine()


def report(part, label, *figures):
    """Print the range of some figures, and put it in place of the last of its label."""
    ends = (
        f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (min(figures), max(figures))
    )
    text = " to ".join(dict.fromkeys(ends))
    print(f"{label}: {text}", flush=True)
    rows = {}
    if RESULTS.exists():
        with RESULTS.open(newline="", encoding="utf-8") as file:
            rows = {tuple(row[:2]): row for row in csv.reader(file)}
    rows["part", "figure"] = "part", "figure", "measured", "processor"
    rows[part, label] = part, label, text, _processor()
    with RESULTS.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows.values())
