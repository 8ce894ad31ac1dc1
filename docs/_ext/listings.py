"""The lists of the public names and of the gallery's scripts, as tables."""

import ast
import inspect
import re
from pathlib import Path

import pandas as pd

import skquantci

ROOT = Path(__file__).resolve().parents[2]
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
    "prices_by_segment.py",
    "forecast_by_segment.py",
    "pipeline_search.py",
    "anomaly_threshold.py",
    "guaranteed_recall.py",
    "check_coverage.py",
    "bootstrap_uses.py",
    "bandwidth_search.py",
]


def _source(name):
    """Return the file that defines a public name, as the package's imports tell."""
    tree = ast.parse((ROOT / "skquantci" / "__init__.py").read_text("utf-8"))
    imports = (node for node in tree.body if isinstance(node, ast.ImportFrom))
    module = next(x.module for x in imports if name in (each.name for each in x.names))
    return module.replace(".", "/") + ".py"


def names(*chosen):
    return pd.DataFrame(
        {
            "Name": [f"[`{name}`](../{_source(name)})" for name in chosen],
            "Summary": [
                inspect.getdoc(getattr(skquantci, name)).splitlines()[0]
                for name in chosen
            ],
        }
    )


def gallery():
    texts = ((ROOT / "examples" / name).read_text("utf-8") for name in GALLERY)
    titles = [re.search(r"(.+)\n===", text)[1] for text in texts]
    return pd.DataFrame({"Script": [f"[`{x}`]({x})" for x in GALLERY], "Shows": titles})
