"""The pictures of the evidence pages. Each public function returns one."""

import evidence_data as data
import numpy as np
import pandas as pd
from evidence_data import by_limit, label, read
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#999999", "#009E73")
_MARKERS = {"low": "v", "high": "^", "either": "o"}
_WIDTH = 7.6


def _miss_axis(ax, largest):
    """Set a square-root scale, on which a rate's error is about the same everywhere."""
    scale = (lambda x: np.sign(x) * np.sqrt(np.abs(x)), lambda x: x * np.abs(x))
    ax.set_xscale("function", functions=scale)
    choices = {
        1: (0.1, 0.5, 1),
        6: (0.1, 1, 2, 5),
        15: (1, 2, 5, 10),
        40: (1, 5, 10, 20, 35),
    }
    ticks = next((t for top, t in choices.items() if largest < top), (5, 20, 50, 100))
    ax.set_xticks([0, *ticks], [f"{tick:g}" for tick in (0, *ticks)])
    ax.set_xlim(-0.002 * largest, 1.12 * largest)


def _legend(figure, hues, sides):
    entries = [
        (hue, "s", colour)
        for hue, colour in zip(hues, _COLOURS, strict=False)
        if len(hues) > 1
    ] + [(f"{s} limit", _MARKERS[s], "k") for s in ("low", "high") if s in sides]
    handles = [
        Line2D([], [], linestyle="", marker=marker, color=colour, label=text)
        for text, marker, colour in entries
    ]
    if handles:
        figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))


def _misses(frame, row, panel, hue="{method}", *, nominal=0.05, what="Misses"):
    """Plot miss rates against the nominal line, and its band of two standard errors.

    ``row``, ``panel`` and ``hue`` are templates for the labels that group the rates.
    """
    frame = frame.assign(
        row=label(frame, row),
        panel=label(frame, panel),
        hue=label(frame, hue),
        nominal=nominal,
    )
    rows, hues = list(frame.row.unique()), list(frame.hue.unique())
    panels = frame.groupby("panel", sort=False)
    lanes = frame.groupby("row").hue.nunique().max()
    height = 1.3 + len(rows) * (0.13 + 0.09 * lanes)
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (title, part) in zip(axes, panels, strict=True):
        rate = part.nominal.iloc[0]
        band = 2 * np.sqrt(rate * (1 - rate) / part.trials.min())
        ax.axvspan(100 * max(rate - band, 0), 100 * (rate + band), color="#D5E8D4")
        ax.axvline(100 * rate, color="k", linewidth=0.7)
        ax.set_yticks(np.arange(len(rows) - 1) + 0.5, minor=True)
        ax.grid(axis="y", which="minor", color="0.9")
        ax.tick_params(axis="y", which="both", length=0)
        for (name, side), points in part.groupby(["hue", "side"]):
            shift = 0.85 * (hues.index(name) % lanes - (lanes - 1) / 2) / lanes
            ax.scatter(
                100 * points.miss,
                points.row.map(rows.index) + shift,
                s=24,
                marker=_MARKERS[side],
                color=_COLOURS[hues.index(name)],
                alpha=0.45 if len(points) > 3 * len(rows) else 0.9,
                linewidths=0,
                zorder=3,
            )
        _miss_axis(ax, 100 * max(frame.miss.max(), 2.1 * frame.nominal.max()))
        ax.set_title(title)
    axes[0].set_yticks(range(len(rows)), rows)
    axes[0].set_ylim(len(rows) - 0.5, -0.5)
    figure.supxlabel(f"{what}, in percent", size=STYLE["font.size"])
    _legend(figure, hues, frame.side.unique())
    return figure


def estimators():
    """Miss rates of every estimator and of SciPy's intervals, in four settings."""
    frame = by_limit(read("estimators"))
    frame["source"] = np.where(frame.method.str.contains("SciPy"), "SciPy", "skquantci")
    setting = "{population}\nn = {n}, q = {quantile}"
    return _misses(frame, "{method}", setting, "{source}")


def continuous():
    """Miss rates of QuantileCI and of the exact interval, on continuous data."""
    places = {"inside": "Inside the sample", "extremes": "Between the last two values"}
    frame = by_limit(read("continuous")).query("reach != 'beyond'")
    frame = frame.sort_values("reach", ascending=False, kind="stable")
    return _misses(frame.replace({"reach": places}), "{population}", "{reach}")


def beyond():
    """Miss rates of QuantileCI and of I4, where ranks give no finite interval."""
    return _misses(by_limit(read("beyond")), "{population}", "n = {n}, q = {quantile}")


def ties():
    """Miss rates of QuantileCI, I3 and I4 on tied data."""
    frame = by_limit(read("ties")).query("reach != 'beyond' or method == 'QuantileCI'")
    place = np.where(frame.reach == "beyond", "Beyond the sample", "Within its reach")
    frame = frame.assign(place=place).sort_values(
        "place", ascending=False, kind="stable"
    )
    return _misses(frame, "{population}", "{place}")


def mixtures():
    """Miss rates on data with several modes or with placeholders."""
    places = {"mode": "In the middle of a mode", "gap": "Next to a gap"}
    frame = by_limit(read("mixtures")).query("reach != 'beyond'")
    return _misses(frame.replace({"place": places}), "{population}", "{place}")


def near_ties():
    """Miss rates of the smoothing methods on nearly tied values."""
    frame = by_limit(read("near_ties"))
    place = np.where(frame.reach == "beyond", "Beyond the sample", "Within its reach")
    frame = frame.assign(place=place).sort_values(
        "place", ascending=False, kind="stable"
    )
    return _misses(frame, "{method}", "{place}", "noise of {noise:.0%}")


def pvalues():
    """How often true hypotheses get a p-value of 0.001 or less, by estimator."""
    frame = read("pvalues").melt(
        ["method", "n", "trials"], ["two-sided", "less", "greater"], value_name="miss"
    )
    return _misses(
        frame.assign(side="either"),
        "{method}",
        "n = {n}",
        "",
        nominal=0.001,
        what="True hypotheses with an unwarned p ≤ 0.001",
    )


def _dependent(design):
    frame = read("dependence")
    frame = by_limit(frame[frame.design == design])
    return _misses(frame, "{population}", "q = {quantile}")


def clusters():
    """Miss rates on clustered rows, beside the delta method."""
    return _dependent("clusters")


def series():
    """Miss rates on series, beside Geyer's effective size."""
    return _dependent("series")


def weights():
    """Miss rates on weighted rows, beside Korn and Graubard's interval."""
    return _dependent("weights")


def dependence_smoothed():
    """Miss rates of I3, I4 and QuantileCI on dependent rows."""
    frame = by_limit(read("dependence_smoothed"))
    return _misses(frame, "{population}", "q = {quantile}")


def censoring():
    """Miss rates under random censoring, beside the log-log interval."""
    frame = by_limit(read("censoring")).sort_values(["n", "censored"], kind="stable")
    return _misses(frame, "n = {n}, {censored:.0%} censored", "q = {quantile}")


def comparison():
    """Miss rates of differences and ratios, beside square-and-add."""
    frame = by_limit(read("comparison"))
    sizes = np.where(frame.n_a == 5, "Groups of five", "Groups of 50 or more")
    frame = frame.assign(sizes=sizes).sort_values("level", kind="stable")
    nominal = (1 - frame.level) / 2
    return _misses(frame, "{population}", "{sizes}, {level:.0%}", nominal=nominal)


def comparison_clustered():
    """False alarms of comparisons on clustered rows, with and without the labels."""
    frame = read("comparison_clustered")
    frame = frame.assign(miss=frame.false_alarms, side="either")
    return _misses(frame, "{population}", "q = {quantile}", what="False alarms")


def comparison_paired():
    """Miss rates of comparisons on pairs, with and without paired=True."""
    frame = by_limit(read("comparison_paired"))
    return _misses(frame, "n = {n}, correlation {correlation}", "q = {quantile}")


def per_cluster():
    """False alarms of comparisons of the typical run."""
    frame = read("per_cluster").rename(columns={"false_alarms": "miss"})
    row, frame = "{runs_a} and {runs_b} runs", frame.assign(side="either")
    return _misses(frame, row, "q = {quantile}", "{noise}", what="False alarms")


def histogram_lists():
    """False alarms of comparisons of histograms, as lists and summed."""
    frame = read("histogram_lists").rename(columns={"false_alarms": "miss"})
    frame = frame.assign(side="either")
    return _misses(frame, "{population}", "q = {quantile}", what="False alarms")


def false_alarms():
    """How often a threshold's true false alarm rate is above the stated one."""
    frame = read("false_alarms")
    return _misses(
        frame.assign(miss=frame.exceeded, side="either"),
        "{population}",
        "{n} rows\nrate {rate:.0%}, confidence {level:.0%}",
        nominal=1 - frame.level,
        what="Training sets that exceed the stated rate",
    )


def regression():
    """Miss rates of a regression's limits, with no warning."""
    frame = pd.concat([read("regression"), read("regression_wide")], ignore_index=True)
    frame = by_limit(
        frame.assign(low_miss=frame.low_unwarned, high_miss=frame.high_unwarned)
    )
    frame = frame.query("warned < 1 and method != 'exact'")
    frame = frame.assign(kind=frame.term.str.split().str[0])
    return _misses(frame, "{population}", "{kind}s", "{method}")


def tolerance():
    """How often a fitted model's intervals cover less than was asked."""
    frame = read("tolerance")
    frame = frame.assign(miss=frame.short, side="either")
    return _misses(
        frame, "{population}, {n:,} rows", "", what="Fits that cover too little"
    )


def search_gain():
    """Miss rates with the default bandwidths and with searched ones."""
    frame = data.search_gain()
    both = pd.concat(
        frame.assign(bandwidths=name, miss=frame[f"{name}_miss"])
        for name in ("default", "searched")
    )
    setting = "{population}\nn = {n}, q = {quantile}"
    return _misses(both, "{method}", setting, "{bandwidths}")


def table_2():
    """Miss rates of the paper's Table 2: searched, default, and as published."""
    frame = data.table_2()
    is_low = frame.nominal < 0.5
    columns = {"default": "default", "searched": "searched", "the paper's": "paper"}
    both = pd.concat(
        frame.assign(
            source=name,
            side=np.where(is_low, "low", "high"),
            miss=frame[column].where(is_low, 1 - frame[column]),
            tail=frame.nominal.where(is_low, 1 - frame.nominal).round(2),
        )
        for name, column in columns.items()
    ).reset_index()
    row, panel = "{population}, {method}", "Nominal {tail:.0%}"
    return _misses(both, row, panel, "{source}", nominal=both["tail"])


def tables_3_4():
    """Our miss rates against those of the paper's Tables 3 and 4."""
    frame = data.tables_3_4()
    figure = Figure(figsize=(_WIDTH, 3.7), layout="constrained")
    for ax, (end, part) in zip(
        figure.subplots(1, 2), frame.groupby("end"), strict=True
    ):
        rates = 100 * part[["paper", "ours"]]
        rates = rates if end == "lower" else 100 - rates
        line = np.linspace(0.01, rates.max(axis=None) / 100 + 0.01)
        share = 1 / data.PAPER_TRIALS + 1 / part.trials.min()
        band = 3 * np.sqrt(line * (1 - line) * share)
        ax.fill_between(
            *100 * np.array([line, line - band, line + band]), color="#D5E8D4"
        )
        ax.plot(100 * line, 100 * line, "k", linewidth=0.7)
        for n, colour in zip(part.n.unique(), _COLOURS, strict=False):
            points = rates[part.n == n]
            ax.scatter(points.paper, points.ours, s=12, color=colour, label=f"n = {n}")
        ax.set(
            title=f"{end.capitalize()} limits",
            xlabel="The paper's misses, in percent",
            ylabel="Ours",
        )
    ax.legend(loc="upper left")
    return figure
