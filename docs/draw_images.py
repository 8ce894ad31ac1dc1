"""Draw the pictures in docs/images again, from the gallery and the front page."""

import argparse
import io
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).parent
EXAMPLES = {
    "intervals": "tail_delays.py",
    "forest": "small_groups.py",
    "coverage": "check_coverage.py",
    "search": "bandwidth_search.py",
}


def save(path):
    png = io.BytesIO()
    plt.savefig(png, dpi=120)
    plt.close("all")
    # A palette makes the file a third of the size.
    Image.open(png).convert("RGB").quantize(256).save(path, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=DOCS / "images")
    folder = parser.parse_args().folder
    plt.switch_backend("Agg")
    for name, script in EXAMPLES.items():
        runpy.run_path(str(DOCS.parent / "examples" / script))
        save(folder / f"{name}.png")

    page = (DOCS / "index.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    save(folder / "latency.png")


if __name__ == "__main__":
    main()
