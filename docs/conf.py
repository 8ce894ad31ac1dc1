"""Build the manual with: sphinx-build -W docs docs/_build"""

import sys
from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

import skquantci

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "skquantci"
release = skquantci.__version__

extensions = [
    "evidence",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
default_role = "py:obj"
myst_heading_anchors = 3
smartquotes = False  # options such as "auto" can then be copied
autodoc_typehints = "none"
numpydoc_show_class_members = False

# One sample, other kinds of data, comparisons, models, and checks of the method.
GALLERY = [
    "quickstart.py",
    "tail_delays.py",
    "small_groups.py",
    "reference_interval.py",
    "airline_delays.py",
    "time_series.py",
    "weighted_survey.py",
    "survival_times.py",
    "latency_objective.py",
    "lazy_parquet.py",
    "ab_comparison.py",
    "experiment_by_user.py",
    "slow_release.py",
    "running_experiment.py",
    "model_error_bound.py",
    "two_models.py",
    "quantile_curve.py",
    "quantile_effects.py",
    "prediction_intervals.py",
    "forecast_by_segment.py",
    "pipeline_search.py",
    "anomaly_threshold.py",
    "check_coverage.py",
    "bandwidth_search.py",
]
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
