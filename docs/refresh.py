"""Write the generated tables into the pages, and draw the pictures that they show.

A table stands between the comments ``<!-- table: name arguments -->`` and
``<!-- end -->``, and comes from the function of that name in _ext/evidence_tables.py or
_ext/listings.py. Each function of _ext/evidence_figures.py draws
images/evidence/name.png.
"""

import argparse
import hashlib
import inspect
import io
import re
import runpy
import shlex
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import PathCollection
from PIL import Image, PngImagePlugin

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS / "_ext"))
import evidence_figures  # noqa: E402
import evidence_tables  # noqa: E402
import listings  # noqa: E402

PAGES = [
    *(DOCS.parent / name for name in ("README.md", "examples/README.md")),
    *sorted(DOCS.glob("*.md")),
    *sorted(DOCS.glob("[eg]*/*.md")),
]
TABLE = re.compile(
    r"^(<!-- table: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL | re.MULTILINE
)
FIGURES = {
    name: draw
    for name, draw in inspect.getmembers(evidence_figures, inspect.isfunction)
    if draw.__module__ == "evidence_figures" and not name.startswith("_")
}
FROM_GALLERY = {
    "intervals": "tail_delays.py",
    "forest": "small_groups.py",
    "coverage": "check_coverage.py",
    "search": "bandwidth_search.py",
    "runs": "slow_release.py",
    "experiment": "running_experiment.py",
}
# The page that draws a picture, and how many of its blocks of code that takes.
FROM_PAGES = {"latency": ("index.md", 1), "objective": ("guide/objectives.md", 4)}


def markdown(frame):
    rows = [frame.columns, *frame.itertuples(index=False)]
    lines = [
        "| " + " | ".join(str(cell).strip() for cell in row) + " |" for row in rows
    ]
    return "\n".join([lines[0], "|---" * len(frame.columns) + "|", *lines[1:]])


def with_tables(text):
    """Return a page's text with each of its tables made afresh."""

    def fill(found):
        name, *arguments = shlex.split(found[2])
        make = getattr(listings, name, None) or getattr(evidence_tables, name)
        return f"{found[1]}\n{markdown(make(*arguments))}\n\n{found[3]}"

    return TABLE.sub(fill, text)


def fingerprint(figure):
    """Digest the points that a figure shows, which no renderer or font changes."""
    drawn = (x for ax in figure.axes for x in ax.collections)
    groups = (
        np.float32(x.get_offsets()).tolist()
        for x in drawn
        if isinstance(x, PathCollection)
    )
    return hashlib.sha256(repr([*map(sorted, groups)]).encode()).hexdigest()


def save(figure, path, dpi, **notes):
    png, info = io.BytesIO(), PngImagePlugin.PngInfo()
    figure.savefig(png, dpi=dpi)
    for key, text in notes.items():
        info.add_text(key, text)
    # A palette makes the file a third of the size.
    Image.open(png).convert("RGB").quantize(256).save(path, optimize=True, pnginfo=info)


def is_current(name):
    """Tell if an evidence picture was drawn from the results as they are."""
    if not (path := DOCS / "images" / "evidence" / f"{name}.png").exists():
        return False
    with Image.open(path) as image:
        return image.info.get("points") == fingerprint(FIGURES[name]())


def draw_gallery(folder):
    """Draw the pictures that come from the gallery, and from the pages' own code."""
    plt.switch_backend("Agg")
    for name, script in FROM_GALLERY.items():
        runpy.run_path(str(DOCS.parent / "examples" / script))
        save(plt.gcf(), folder / f"{name}.png", 120)
        plt.close("all")
    for name, (page, n_blocks) in FROM_PAGES.items():
        text = (DOCS / page).read_text("utf-8")
        blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
        exec("\n".join(blocks[:n_blocks]), {})
        save(plt.gcf(), folder / f"{name}.png", 120)
        plt.close("all")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="draw every picture again")
    is_all = parser.parse_args().all
    for page in PAGES:
        page.write_text(with_tables(page.read_text("utf-8")), "utf-8")
    with plt.rc_context(evidence_figures.STYLE):
        for name in (name for name in FIGURES if is_all or not is_current(name)):
            figure, path = FIGURES[name](), DOCS / "images" / "evidence" / f"{name}.png"
            save(figure, path, 130, points=fingerprint(figure))
    if is_all:
        draw_gallery(DOCS / "images")


if __name__ == "__main__":
    main()
