"""The studies' results as data frames, in the shapes that tables and figures share."""

from pathlib import Path

import numpy as np
import pandas as pd

EVIDENCE = Path(__file__).resolve().parents[2] / "examples" / "evidence"
RESULTS = EVIDENCE / "results"
PAPER_TRIALS = 1000


# The studies' short names for populations seed their cells, so they are spelt out here.
_IN_FULL = {
    r"users, tie (\S+)$": r"users whose activity and level correlate at \1",
    r"^(\d+) × (\d+), (corr|shared)": r"\1 clusters of \2 rows, \3",
    r"lognormal sizes$": "clusters of lognormal size",
    r"chance rises$": "high ones oversampled",
    r"chance falls$": "low ones oversampled",
    r"chance unrelated$": "weights unrelated to them",
    r"periods, (0\.\d+)$": r"periods, autocorrelation \1",
}


def read(name):
    frame = pd.read_csv(RESULTS / f"{name}.csv")
    return frame.replace({"population": _IN_FULL}, regex=True)


def label(frame, template):
    """Fill in the template from each row."""
    return [template.format(**row) for row in frame.to_dict("records")]


def by_limit(frame):
    """Give each limit a row: "low_miss" and "high_miss" become "side" and "miss"."""
    sides = (
        frame.rename(columns={f"{side}_miss": "miss", f"{side}_reach": "reach"}).assign(
            side=side
        )
        for side in ("low", "high")
    )
    return pd.concat(sides).sort_index(kind="stable").reset_index(drop=True)


def length_ratios(frame, method, keys):
    """Add "ratio", of each median length to the given method's in the same setting."""
    base = frame.loc[frame.method == method, [*keys, "median_length"]]
    both = frame.merge(base, on=keys, suffixes=("", "_base"))
    return both.assign(ratio=both.median_length / both.median_length_base)


def pooled(frame, keys):
    """Average the blocks of each cell. They all have the same number of trials."""
    groups = frame.drop(columns=["block", "seed"]).groupby(keys, sort=False)
    return groups.mean().round(9).assign(trials=groups.trials.sum()).reset_index()


def paired_error(difference, disagree, trials):
    """Return the standard error of a difference of rates on the same samples."""
    return np.sqrt((disagree - difference**2) / trials)


def standard_errors_apart(ours, paper, trials):
    """Return ours - paper, in combined standard errors."""
    variance = ours * (1 - ours) / trials + paper * (1 - paper) / PAPER_TRIALS
    return (ours - paper) / np.sqrt(variance)


def _published(name):
    names = {"distribution": "population", "interval": "method"}
    return pd.read_csv(EVIDENCE / "paper" / f"{name}.csv").rename(columns=names)


def tables_3_4():
    keys = ["quantile", "population", "method", "n"]
    ends = {"value_vars": ["lower", "upper"], "var_name": "end"}
    ours = read("tables_3_4").melt([*keys, "trials"], value_name="ours", **ends)
    both = ours.merge(_published("tables_3_4").melt(keys, value_name="paper", **ends))
    return both.assign(apart=standard_errors_apart(both.ours, both.paper, both.trials))


def table_2():
    keys = ["population", "method"]
    paper = _published("table_2").melt(keys, var_name="nominal", value_name="paper")
    paper["nominal"] = paper.nominal.str.removeprefix("nominal_").astype(float)
    both = pooled(read("table_2"), [*keys, "nominal"]).merge(paper)
    return both.assign(
        apart=standard_errors_apart(both.searched, both.paper, both.trials)
    )


def search_gain():
    blocks = read("search_gain")
    blocks["log_ratio"] = np.log(blocks.searched_length / blocks.default_length)
    frame = pooled(blocks, ["method", "population", "n", "quantile", "side"])
    change = frame.searched_miss - frame.default_miss
    return frame.assign(
        setting=label(frame, "{population}, n = {n}, q = {quantile}"),
        change=change,
        error=paired_error(change, frame.disagree, frame.trials),
        ratio=np.exp(frame.log_ratio),
    )
