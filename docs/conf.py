"""Build the manual with: sphinx-build -W docs docs/_build"""

import sys
from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

import skquantci

sys.path.insert(0, str(Path(__file__).parent / "_ext"))
from listings import GALLERY

project = "skquantci"
release = skquantci.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "site_only",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
default_role = "py:obj"
myst_heading_anchors = 3
smartquotes = False  # options such as "auto" can then be copied
autodoc_typehints = "none"
numpydoc_show_class_members = False

# Only folders with a header file join the gallery, so the studies stay out of it.
# The header ends in .txt, since a README.md would be preferred to an .rst file.
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder(GALLERY),
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}

html_theme = "furo"
html_title = project
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
