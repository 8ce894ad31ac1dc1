"""The tables of the evidence pages. Each public function returns one, as text."""

import evidence_data as data
import numpy as np
import pandas as pd
from evidence_data import label, length_ratios, read


def _columns(frame, templates):
    """Make a column for each heading, from its template."""
    return pd.DataFrame({name: label(frame, text) for name, text in templates.items()})


def _pivot(frame, rows, column, texts):
    """Spread a text for each of the frame's rows over the headings ``column``."""
    long = _columns(frame, rows).assign(column=label(frame, column), text=list(texts))
    wide = long.pivot(index=list(rows), columns="column", values="text")
    order = long.set_index(list(rows)).index.unique()
    return wide.loc[order, long.column.unique()].reset_index().fillna("")


def _groups(frame, keys, **figures):
    # The last bit of a mean depends on pandas' release, and must not tip a rounding.
    return frame.groupby(keys, sort=False).agg(**figures).round(9).reset_index()


def _ratio(value):
    return f"{value:.2f}" if np.isfinite(value) else "infinite"


def _span(values):
    finite = values[np.isfinite(values)]
    return f"{finite.min():.2f} to {finite.max():.2f}"


def _lengths_over(frame, base, keys, rows, column):
    """Tabulate the other methods' median lengths, divided by those of ``base``."""
    frame = length_ratios(frame, base, keys)
    others = frame[frame.method != base]
    return _pivot(others, rows, column, map(_ratio, others.ratio))


def _bold_if_apart(frame, template):
    texts = zip(label(frame, template), frame.apart.abs() > 3, strict=True)
    return [f"**{text}**" if is_apart else text for text, is_apart in texts]


def estimators():
    frame = read("estimators")
    texts = [
        (f"{length:.3g}" if length < np.inf else "")
        + (f" {share:.0%} infinite" if share >= 0.005 else "")
        for length, share in zip(frame.median_length, frame.infinite, strict=True)
    ]
    setting = "{population}, n = {n}, q = {quantile}"
    return _pivot(frame, {"Interval": "{method}"}, setting, texts)


def continuous():
    frame = length_ratios(read("continuous"), "exact", ["population", "n", "quantile"])
    frame = frame[(frame.method == "QuantileCI") & (frame.median_length_base < np.inf)]
    spans = _groups(frame, "n", span=("ratio", _span))
    return _pivot(spans, {"": "Length / the exact interval's"}, "n = {n}", spans.span)


def beyond():
    frame = length_ratios(read("beyond"), "I4, asinh", ["population", "n", "quantile"])
    frame = frame[frame.method == "QuantileCI"]
    spans = _groups(frame, ["n", "quantile"], span=("ratio", _span))
    setting = "n = {n}, q = {quantile}"
    return _pivot(spans, {"": "Length / I4's"}, setting, spans.span)


def reach():
    frame, keys = read("reach"), ["n", "shortfall"]
    is_rare = frame.population == "rare mode"
    worst = _groups(
        frame[~is_rare], keys, miss=("miss", "max"), overshoot=("overshoot", "max")
    ).merge(_groups(frame[is_rare], keys, hidden=("miss", "max")))
    figures = {
        "Worst miss rate": "{miss:.1%}",
        "Worst overshoot": "{overshoot:,.0f}×",
        "Misses in a rare mode": "{hidden:.1%}",
    }
    long = pd.concat(
        worst.assign(figure=name, text=label(worst, text))
        for name, text in figures.items()
    )
    return _pivot(
        long, {"": "{figure}", "n": "{n}"}, "Shortfall {shortfall}", long.text
    )


def mixture_lengths():
    keys = ["population", "n", "quantile"]
    frame = length_ratios(read("mixture_lengths"), "QuantileCI", keys)
    spans = _groups(
        frame[frame.method != "QuantileCI"], "method", span=("ratio", _span)
    )
    return _pivot(spans, {"": "Length / `QuantileCI`'s"}, "{method}", spans.span)


def near_ties_clustered():
    frame = _with_worst_miss("near_ties_clustered")
    texts = label(frame, "{miss:.1%} ({median_length:.2f})")
    return _pivot(frame, {"Tick": "{tick:g}", "q": "{quantile}"}, "{method}", texts)


def gap_guard_replaced():
    frame = read("gap_guard").query("method == 'I4' and gaps == 'auto'")
    spans = _groups(
        frame, ["population", "n"], least=("replaced", "min"), most=("replaced", "max")
    )
    texts = label(spans, "{least:.0%} to {most:.0%}")
    return _pivot(spans, {"Population": "{population}"}, "n = {n}", texts)


def within_sample():
    frame = _with_worst_miss("within_sample")
    keys = ["population", "n", "quantile"]
    ranks = frame.query("method == 'QuantileCI' and has_bound")
    both = frame[frame.has_bound].merge(
        frame[~frame.has_bound], on=["method", *keys], suffixes=("", "_off")
    )
    both = both.merge(ranks[[*keys, "median_length"]], on=keys, suffixes=("", "_ranks"))
    both["shortened"] = both.mean_length / both.mean_length_off
    both["over_ranks"] = both.median_length / both.median_length_ranks
    worst = _groups(
        both,
        ["method", "population"],
        moved=("moved", "max"),
        miss=("miss", "max"),
        miss_off=("miss_off", "max"),
        negative=("negative_off", "max"),
        shortened=("shortened", _span),
        over_ranks=("over_ranks", _span),
    )
    figures = {
        "Fits that the bound changes": "{moved:.0%}",
        "Miss rate with, and without, the bound": "{miss:.1%}, {miss_off:.1%}",
        "Negative limits without the bound": "{negative:.0%}",
        "Mean length, with / without the bound": "{shortened}",
        "Median length / `QuantileCI`'s": "{over_ranks}",
    }
    rows = {"Interval": "{method}", "Population": "{population}"}
    return _columns(worst, rows | figures)


def seed_spread():
    frame = read("seed_spread")
    texts = label(frame, "{median_ratio:.2f} ({greatest_ratio:.2f})")
    return _pivot(
        frame, {"Interval": "{method}"}, "{population}, n = {n}, q = {quantile}", texts
    )


def gap_guard_effect():
    frame = _with_worst_miss("gap_guard")
    keys = ["method", "population", "n", "quantile"]
    on, off = (frame[frame.gaps == gaps] for gaps in ("auto", "ignore"))
    both = on.merge(off, on=keys, suffixes=("", "_off"))
    both["ratio"] = both.median_length / both.median_length_off
    both["size"] = np.where(both.n <= 30, "15 or 30", "50 to 1000")
    worst = _groups(
        both,
        ["method", "population", "size"],
        on=("miss", "max"),
        off=("miss_off", "max"),
        span=("ratio", _span),
    )
    headings = {"Interval": "{method}", "Population": "{population}", "n": "{size}"}
    figures = {
        "Worst miss rate, guard on": "{on:.1%}",
        "Worst miss rate, guard off": "{off:.1%}",
        "Length, guard on / off": "{span}",
    }
    return _columns(worst, headings | figures)


def giants():
    frame = data.by_limit(read("giants"))
    worst = _groups(frame, "population", miss=("miss", "max"), warned=("warned", "max"))
    is_unequal = worst.population.str.contains("users|schools|planes|sizes")
    headings = {"Population": "{population}", "Warned": "{warned:.1%}"}
    return _columns(
        worst[is_unequal], headings | {"Misses with no warning": "{miss:.1%}"}
    )


def pvalues():
    frame = read("pvalues")
    frame["rate"] = frame[["two-sided", "less", "greater"]].max(axis=1)
    worst = _groups(frame, ["method", "n"], rate=("rate", "max"))
    return _pivot(worst, {"Method": "{method}"}, "n = {n}", label(worst, "{rate:.1%}"))


def pvalue_power():
    spans = _groups(
        read("pvalue_power"),
        ["method", "n"],
        least=("greater", "min"),
        most=("greater", "max"),
    )
    texts = label(spans, "{least:.0%} to {most:.0%}")
    return _pivot(spans, {"Method": "{method}"}, "n = {n}", texts)


def _dependent(design, peer):
    """Return QuantileCI's rows, with its lengths over the peer's."""
    frame = read("dependence")
    frame = length_ratios(
        frame[frame.design == design], peer, ["population", "quantile"]
    )
    return frame[frame.method == "QuantileCI"]


def _length_and_reach(frame, **rows):
    def text(row):
        parts = {
            f"{row.ratio:.2f}": row.beyond <= 0.95 and np.isfinite(row.ratio),
            f"{row.beyond:.0%} beyond": row.beyond > 0.05,
            f"{row.infinite:.0%} infinite": row.infinite > 0.005,
        }
        return "; ".join(part for part, is_shown in parts.items() if is_shown)

    rows = {"Population": "{population}"} | rows
    return _pivot(frame, rows, "q = {quantile}", map(text, frame.itertuples()))


def clusters():
    return _length_and_reach(_dependent("clusters", "delta method"))


def series():
    return _length_and_reach(_dependent("series", "Geyer"), Warned="{warned:.1%}")


def weights():
    return _length_and_reach(_dependent("weights", "Korn-Graubard"))


def dependence_smoothed():
    return _lengths_over(
        read("dependence_smoothed"),
        base="QuantileCI",
        keys=["population", "quantile"],
        rows={"Population": "{population}"},
        column="{method}, q = {quantile}",
    )


def dependence_far_tail():
    frame = length_ratios(read("dependence_far_tail"), "QuantileCI", ["population"])
    texts = label(frame, "{high_miss:.1%} ({ratio:.2f})")
    rows = {"Population": "{population}", "Warned": "{warned:.0%}"}
    return _pivot(frame, rows, "{method}", texts)


def price():
    frame = _dependent("independent", "taken as independent")
    rows = {"Independent rows, passed as": "{population}"}
    return _pivot(frame, rows, "q = {quantile}", map(_ratio, frame.ratio))


def order_check():
    frame = read("order_check")
    texts = label(frame, "{warned:.1%}")
    return _pivot(frame, {"Rows": "{population}"}, "q = {quantile}", texts)


def survey():
    frame = read("survey")
    frame["note"] = np.where(frame.high_method == "extrapolated", " (extrapolated)", "")
    return _columns(
        frame,
        {
            "Sample": "{sample}",
            "q": "{quantile}",
            "True value": "{truth}",
            "R's estimate": "{r_estimate:.0f}",
            "Our estimate": "{estimate:.0f}",
            "R's interval": "{r_low:.0f} to {r_high:.0f}",
            "Our interval": "{low:.0f} to {high:.0f}{note}",
        },
    )


def censoring():
    keys = ["n", "censored", "quantile"]
    frame = length_ratios(read("censoring"), "log-log", ["population", *keys])
    worst = _groups(frame[frame.method == "QuantileCI"], keys, ratio=("ratio", "max"))
    rows = {"n": "{n}", "Censored": "{censored:.0%}"}
    return _pivot(worst, rows, "q = {quantile}", map(_ratio, worst.ratio))


def lung():
    return _columns(
        read("lung"),
        {
            "q": "{quantile}",
            "R's estimate": "{r_estimate:.0f}",
            "Our estimate": "{estimate:.0f}",
            "R's interval": "{r_low:.0f} to {r_high:.0f}",
            "Our interval": "{low:.0f} to {high:.0f}",
        },
    )


def comparison_open():
    frame = read("comparison").query("n_a == 5").sort_values("level", kind="stable")
    keys = ["level", "data", "method"]
    spans = _groups(frame, keys, least=("infinite", "min"), most=("infinite", "max"))
    texts = [
        " to ".join(dict.fromkeys(f"{share:.0%}" for share in pair))
        for pair in zip(spans.least, spans.most, strict=True)
    ]
    return _pivot(spans, {"Level": "{level:.0%}", "Data": "{data}"}, "{method}", texts)


def comparison_lengths():
    setting = ["population", "n_a", "n_b", "quantile", "level"]
    frame = length_ratios(read("comparison").query("n_a > 5"), "square-add", setting)
    frame = frame[(frame.method == "difference") & (frame.median_length_base > 0)]
    ratios = _groups(
        frame,
        "data",
        count=("ratio", "size"),
        median=("ratio", "median"),
        span=("ratio", _span),
    )
    figures = {
        "Settings": "{count}",
        "Median ratio": "{median:.2f}",
        "Range": "{span}",
    }
    return _columns(ratios, {"Data": "{data}"} | figures)


def comparison_clustered():
    return _lengths_over(
        read("comparison_clustered"),
        base="taken as independent",
        keys=["population", "quantile"],
        rows={"Population": "{population}"},
        column="q = {quantile}",
    )


def comparison_paired():
    return _lengths_over(
        read("comparison_paired"),
        base="unpaired",
        keys=["n", "correlation", "quantile"],
        rows={"Pairs": "n = {n}, correlation {correlation}"},
        column="q = {quantile}",
    )


def _with_worst_miss(name):
    frame = read(name)
    return frame.assign(miss=frame[["low_miss", "high_miss"]].max(axis=1))


def _rounding(query):
    """Put the length on unrounded values beside each method's figures."""
    frame = _with_worst_miss("rounding")
    keys = ["rows", "n", "quantile", "step", "placement", "kind"]
    base = frame.loc[frame.method == "unrounded", [*keys, "length"]]
    return frame.merge(base, "left", keys, suffixes=("", "_unrounded")).query(query)


_ROUNDING_SETTING = {"Setting": "{rows}, n = {n:,}, q = {quantile}"}


def rounding_misses(method):
    frame = _rounding(f"method == '{method}'")
    worst = _groups(frame, ["rows", "n", "quantile", "step"], miss=("miss", "max"))
    return _pivot(worst, _ROUNDING_SETTING, "Step {step:g}", label(worst, "{miss:.1%}"))


def rounding_lengths():
    frame = _rounding("placement != 'worst' and method != 'unrounded'")
    frame = frame[frame.method != "resolution"]
    frame = frame.assign(ratio=frame.length / frame.length_unrounded)
    has_gain = frame.rows.isin(["pairs", "shared clusters"])
    rule = frame.method.replace({"histograms": "histograms, default"})
    frame["subject"] = frame.kind.where(~has_gain, "difference, paired or shared")
    frame.loc[frame.method.str.startswith("histograms"), "subject"] = "histograms"
    frame["rule"] = rule.str.removeprefix("histograms, ")
    spans = _groups(frame, ["subject", "rule", "step"], span=("ratio", _span))
    spans = spans.sort_values("subject", kind="stable")
    rows = {"Comparison": "{subject}", "Rule": "{rule}"}
    return _pivot(spans, rows, "Step {step:g}", spans.span)


def rounding_power():
    frame = _rounding("placement == 'random' and kind == 'difference'")
    frame = frame.query("rows == 'independent' and n in (10, 1000)")
    frame = frame[~frame.method.str.startswith("histograms")]
    rows = {"n": "{n:,}", "Values or rule": "{method}"}
    return _pivot(frame, rows, "Step {step:g}", label(frame, "{power:.0%}"))


def rounding_real():
    frame = _with_worst_miss("rounding_real")
    keys = ["column", "n", "quantile"]
    base = frame.loc[frame.method == "tie-safe", [*keys, "length"]]
    frame = frame.merge(base, on=keys, suffixes=("", "_tie_safe"))
    frame["ratio"] = frame.length / frame.length_tie_safe
    frame = frame[frame.method != "tie-safe"]
    worst = _groups(
        frame, ["column", "method"], miss=("miss", "max"), span=("ratio", _span)
    )
    texts = label(worst, "{miss:.1%} ({span})")
    return _pivot(worst, {"Column": "{column}"}, "{method}", texts)


def resolution():
    frame = _with_worst_miss("resolution")
    keys = ["column", "n", "quantile", "method"]
    base = frame.loc[frame.data == "jittered", [*keys, "median_length", "replaced"]]
    frame = frame[frame.data == "declared"].merge(base, on=keys, suffixes=("", "_base"))
    frame["ratio"] = frame.median_length / frame.median_length_base
    worst = _groups(
        frame,
        ["column", "method"],
        miss=("miss", "max"),
        span=("ratio", _span),
        replaced=("replaced", "mean"),
        base=("replaced_base", "mean"),
    )
    texts = label(worst, "{miss:.1%} ({span})")
    table = _pivot(worst, {"Column": "{column}"}, "{method}", texts)
    i4 = worst[worst.method == "I4"]
    return table.assign(**{"I4 replaced": label(i4, "{replaced:.0%} ({base:.0%})")})


def coarse_regression():
    frame = read("coarse_regression")
    is_declared = frame.resolution != "none"
    texts = np.where(
        is_declared,
        label(frame, "{miss:.1%}"),
        label(frame, "{miss:.1%}, {warned:.0%} warn"),
    )
    frame["resolution"] = np.where(is_declared, "1", "None")
    rows = {"n": "{n}", "Noise": "{noise:g}", "`resolution`": "{resolution}"}
    return _pivot(frame, rows, "Span {span:g}", texts)


def planning_coarse_runs():
    frame = read("planning_coarse_runs")
    texts = label(frame, "{power:.0%} ({median_runs:.0f})")
    texts = [
        f"{text}, {refused:.0%} refused" if refused >= 0.005 else text
        for text, refused in zip(texts, frame.refused, strict=True)
    ]
    frame["note"] = np.where(frame.resolution == "none", "", ", `resolution=1`")
    rows = {"Standard deviation of the runs": "{deviation:g}"}
    return _pivot(frame, rows, "Effect {effect:g}{note}", texts)


def planning_allocation():
    frame = read("planning_allocation")
    frame["power"] = frame[["rise", "fall"]].min(axis=1)
    texts = label(frame, "{power:.0%} ({median_size:,.0f})")
    rows = {"Rows": "{rows}", "q": "{quantile}", "Effect": "{effect}"}
    return _pivot(frame, rows, "`allocation={allocation:g}`", texts)


def gate():
    frame = read("gate")
    texts = label(frame, "{passed:.1%} pass, {failed:.1%} fail")
    frame["method"] = frame.method.map(
        {"gate": "The guide's gate", "simultaneous": "With `simultaneous=True`"}
    )
    return _pivot(frame, {"Suite": "{suite}", "Noise": "{noise}"}, "{method}", texts)


def false_alarms():
    frame = read("false_alarms").query("method == 'QuantileThresholdDetector'")
    rows = {"Rows": "{n}", "Stated rate": "{rate:.0%}", "Confidence": "{level:.0%}"}
    return _pivot(frame, rows, "{population}", label(frame, "{mean_rate:.2%}"))


def _worst_limit(name, keys):
    return _groups(data.by_limit(read(name)), keys, miss=("miss", "max"))


def _regression():
    return pd.concat([read("regression"), read("regression_wide")], ignore_index=True)


def regression_warned():
    frame = data.by_limit(_regression()).query("warned > 0.5")
    worst = _groups(
        frame,
        ["method", "n", "quantile"],
        count=("population", "nunique"),
        miss=("miss", "max"),
    )
    texts = label(worst, "{miss:.1%} ({count:.0f})")
    return _pivot(worst, {"n": "{n:,.0f}", "q": "{quantile}"}, "{method}", texts)


def regression_steps():
    frame = length_ratios(
        _regression(), "exact", ["population", "n", "quantile", "term"]
    )
    frame = frame.query("method != 'exact' and median_length_base < inf")
    frame = frame[(frame.auto_steps > 0.5) | (frame.method == "one-step")]
    frame = frame.assign(takes=np.where(frame.auto_steps > 0.5, "one step", "exact"))
    ratios = _groups(
        frame,
        ["takes", "method"],
        count=("ratio", "size"),
        median=("ratio", "median"),
        span=("ratio", _span),
    )
    headings = {'What `"auto"` chooses': "{takes}", "`method`": '`"{method}"`'}
    figures = {
        "Intervals": "{count}",
        "Median ratio": "{median:.2f}",
        "Range": "{span}",
    }
    return _columns(ratios, headings | figures)


def regression_joint(figure):
    has_effect = figure == "power"
    frame = read("regression_joint").query(f"has_effect == {has_effect}")
    ours, theirs = (frame[frame.method == x] for x in ("skquantci", "anova.rq"))
    both = ours.merge(theirs, "left", ["design", "test"], suffixes=("", "_in_r"))
    texts = label(both, "{rejected:.0%}" if has_effect else "{rejected:.1%}")
    texts = [
        text if np.isnan(in_r) else f"{text} ({in_r:.0%})"
        for text, in_r in zip(texts, both.rejected_in_r, strict=True)
    ]
    return _pivot(both, {"Model and data": "{design}"}, "At {test}", texts)


def regression_order():
    frame = read("regression_order")
    return _pivot(frame, {"Rows": "{rows}"}, "n = {n:,}", label(frame, "{warned:.1%}"))


def regression_between():
    frame = data.by_limit(read("regression_between"))
    worst = _groups(frame, ["test", "n", "method"], miss=("miss", "max"))
    rows = {"Quantiles": "{test}", "n": "{n}"}
    return _pivot(worst, rows, "{method}", label(worst, "{miss:.1%}"))


def regression_peers():
    keys = ["population", "n", "quantile"]
    worst = _worst_limit("regression_peers", [*keys, "method"])
    worst = worst[worst.groupby(keys).method.transform("size") > 2]
    rows = {"Population": "{population}, n = {n}, q = {quantile}"}
    return _pivot(worst, rows, "{method}", label(worst, "{miss:.0%}"))


def regression_lengths():
    keys = ["population", "n", "quantile"]
    frame = length_ratios(read("regression_peers"), "R: rank", [*keys, "term"])
    ratios = _groups(
        frame[frame.method == "skquantci"], keys, ratio=("ratio", "median")
    )
    both = ratios.merge(
        _worst_limit("regression_peers", [*keys, "method"]).query("method == 'R: rank'")
    )
    both = both[both.groupby("population").n.transform("size") > 1]
    texts = label(both, "{ratio:.2f} ({miss:.0%})")
    return _pivot(
        both, {"Population": "{population}"}, "n = {n}, q = {quantile}", texts
    )


def regression_mammals():
    frame = _with_worst_miss("regression_peers").query("n == 107")
    worst = _groups(
        frame,
        ["population", "method"],
        miss=("miss", "max"),
        infinite=("infinite", "max"),
        length=("median_length", "last"),
    )
    figures = {
        "Worst miss rate": "{miss:.0%}",
        "Highest share of infinite intervals": "{infinite:.0%}",
        "Median length for the last term": "{length:.3g}",
    }
    return _columns(worst, {"Model": "{population}", "Method": "{method}"} | figures)


def tolerance():
    frame = read("tolerance").rename(columns={"median_width": "median_length"})
    frame = length_ratios(frame, "MAPIE", ["population", "n"])
    texts = [
        f"{_ratio(row.ratio)} ({row.mean_coverage:.1%})" for row in frame.itertuples()
    ]
    return _pivot(frame, {"Population": "{population}, {n:,} rows"}, "{method}", texts)


def shares():
    designs = read("dependence")[["design", "population"]].drop_duplicates()
    frame = data.by_limit(read("shares").merge(designs))
    figures = {"miss": ("miss", "max"), "unwarned": ("unwarned", "max")}
    worst = _groups(frame, ["design", "share"], **figures)
    texts = label(worst, "{miss:.1%} ({unwarned:.1%})")
    return _pivot(worst, {"Sampling design": "{design}"}, "Share {share}", texts)


def planning_runs():
    frame = read("planning_runs")
    texts = label(frame, "{power:.0%} ({median_runs:.0f})")
    return _pivot(
        frame, {"Noise of the runs": "{noise}"}, "A rise of {rise:.0%}", texts
    )


def promises_groups():
    frame = read("promises_groups")
    # Each option's own guarantee is about all rows, each group, or all groups.
    broken = np.select(
        [frame.options == "by", frame.options.str.contains("simultaneous")],
        [frame.worst_group, frame.any_group],
        frame.overall,
    )
    texts = label(frame.assign(broken=broken), "{broken:.1%} ({least_coverage:.0%})")
    return _pivot(frame, {"Population": "{population}"}, "{options}", texts)


def promises_widths():
    frame = read("promises_groups")
    frame = frame.rename(columns={"options": "method", "median_width": "median_length"})
    return _lengths_over(
        frame,
        base="one margin",
        keys=["population"],
        rows={"Population": "{population}"},
        column="{method}",
    )


def promises_classes():
    frame = read("promises_classes")
    rows = {"Guarantee": "`{rate}`", "Population": "{population}", "Scores": "{scores}"}
    frame = frame.sort_values("rate", ascending=False, kind="stable")
    texts = label(frame, "{broken:.1%} ({other_rate:.0%})")
    return _pivot(frame, rows, "{method}", texts)


def promises_panel():
    frame = read("promises_panel")
    frame["facts"] = frame.clusters.map(
        {"none": "`by` alone", "store": "With `clusters`"}
    )
    texts = label(frame, "{broken:.1%} ({mean_rate:.0%}), {infinite:.1%} infinite")
    return _pivot(frame, {"Autocorrelation": "{correlation}"}, "{facts}", texts)


def promises_weights():
    frame = read("promises_weights")
    texts = label(frame, "{broken:.1%} ({mean_rate:.0%})")
    rows = {"Wrapper": "`{wrapper}`", "Oversampled": "{oversampled} wages"}
    return _pivot(frame, rows, "With {method}", texts)


def promises_check():
    frame = read("promises_check")
    rows = {"Autocorrelation": "{correlation}"}
    return _pivot(frame, rows, "{n:,.0f} rows", label(frame, "{warned:.1%}"))


def search_gain():
    frame = data.search_gain()
    texts = [
        f"{100 * row.change:+.1f} ± {100 * row.error:.1f}" for row in frame.itertuples()
    ]
    rows = {"Interval": "{method}", "Data": "{setting}", "Trials": "{trials}"}
    table = _pivot(frame, rows, "Misses, {side} limit", texts)
    return table.assign(Length=label(frame[frame.side == "low"], "{ratio:.2f}×"))


def table_2():
    frame = data.table_2()
    rows = {"Data": "{population}", "Interval": "{method}", "Samples": "{trials}"}
    texts = _bold_if_apart(frame, "{searched:.3f} ({paper:.3f})")
    return _pivot(frame, rows, "Nominal {nominal:.2f}", texts)


def _table_3_4(quantile):
    frame = data.tables_3_4().sort_values("n", kind="stable")
    frame = frame[frame["quantile"] == quantile]
    rows = {"Data": "{population}", "Interval": "{method}"}
    texts = _bold_if_apart(frame, "{ours:.3f} ({paper:.3f})")
    return _pivot(frame, rows, "n = {n}, {end}", texts)


def table_3():
    return _table_3_4(0.5)


def table_4():
    return _table_3_4(0.75)


def tables_3_4_literal():
    return _columns(
        read("tables_3_4_literal"),
        {
            "Interval": "{method}",
            "Data": "{population}",
            "q": "{quantile}",
            "Rank": "{rank}",
            "Lower": "{lower:.3f}",
            "Upper": "{upper:.3f}",
        },
    )


def engines():
    frame = read("engines")
    gaps = _groups(
        frame.assign(gap=frame.gap.abs()),
        "method",
        count=("gap", "size"),
        median=("gap", "median"),
        most=("gap", "max"),
    )
    return _columns(
        gaps,
        {
            "Interval": "{method}",
            "Limits": "{count}",
            "Median difference": "{median:.1f}%",
            "Largest difference": "{most:.1f}%",
        },
    )


def i2_limits():
    return _columns(
        read("i2_limits"),
        {
            "Sample": "{population}, n = {n}, q = {quantile}",
            "Limit": "{side}",
            "Standard error of the reference": "{standard_error:.1f}%",
            "Long fit": "{long_gap:+.1f}%",
            "Default fit": "{gap:+.1f}%",
            "Mean of 200 seeds": "{mean_gap:+.1f}%",
            "Standard deviation over the seeds": "{seed_sd:.1f}%",
        },
    )


def table_2_literal():
    keys = ["population", "method", "nominal"]
    frame = data.table_2().merge(data.pooled(read("table_2_literal"), keys))
    headings = {"Interval": "{method}", "Nominal": "{nominal:.2f}"}
    figures = {
        "Ours": "{searched:.3f}",
        "Literal search": "{literal:.3f}",
        "The paper's": "{paper:.3f}",
    }
    return _columns(frame, headings | figures)


def doubling():
    worst = _groups(
        read("per_cluster"), ["runs_a", "runs_b"], found=("doubling_found", "min")
    )
    rows, texts = {"": "Doublings found"}, label(worst, "{found:.2%}")
    return _pivot(
        worst.astype({"runs_a": str, "runs_b": str}),
        rows,
        "{runs_a} and {runs_b} runs",
        texts,
    )


def histogram_power():
    frame = read("histogram_lists").query("method == 'list'")
    texts = label(frame, "{doubling_found:.0%}")
    return _pivot(frame, {"Histograms": "{population}"}, "q = {quantile}", texts)


def warm_up():
    frame = read("warm_up")
    spans = label(frame, " ({least_rows:.0f} to {most_rows:.0f})")
    texts = [
        f"{x:.1%}" + span * ("nan" not in span)
        for x, span in zip(frame.warned, spans, strict=True)
    ]
    return _pivot(frame, {"Series": "{population}"}, "Start: {start}", texts)


def short_runs():
    frame = read("short_runs")
    rows = {
        "Runs on each side": "{runs} of {rows} values",
        "Correlation": "{correlation}",
    }
    return _pivot(frame, rows, "First value: {start}", label(frame, "{warned:.2%}"))


def looks():
    frame = read("looks")
    rows = {"Rows": "{rows}", "q": "{quantile}"}
    table = _pivot(frame, rows, "{looks} looks", label(frame, "{sequential:.1%}"))
    usual = label(frame.dropna(subset="usual"), "{usual:.1%}")
    return table.assign(**{"10 looks, without `planned_size`": usual})


def looks_smoothed():
    frame = read("looks_smoothed")
    figures = {"I4 ever misses": "{ever_missed:.1%}", "Length": "{length:.2f}×"}
    return _columns(frame, {"q": "{quantile}"} | figures)


def sequence():
    return _columns(
        read("sequence"),
        {
            "q": "{quantile}",
            "Limits": "{method}",
            "Lower limit ever misses": "{low_miss:.2%}",
            "Upper limit ever misses": "{high_miss:.2%}",
            "Length": "{length:.2f}×",
        },
    )


def bands():
    frame = read("bands").sort_values("n_quantiles", kind="stable")
    frame["method"] = np.where(frame.n_quantiles == 1, "interval", "band")
    frame = length_ratios(frame, "interval", ["subject", "n"])
    frame = frame[frame.method == "band"]
    rows = {"Band": "{subject}", "n": "{n:,}"}
    texts = label(frame, "{all_hold:.1%} ({ratio:.2f})")
    return _pivot(frame, rows, "{n_quantiles} quantiles", texts)


def planning():
    frame = read("planning")
    texts = label(frame, "{power:.0%} ({median_size:,.0f})")
    rows = {"Rows": "{rows}", "Effect": "{rise:.0%}"}
    return _pivot(frame, rows, "q = {quantile}", texts)


def planning_tied():
    frame = read("planning_tied")
    return _columns(
        frame.assign(spread=[f"{x:.2f}" if x > 0 else "" for x in frame.spread]),
        {
            "Values": "Median {median}, sigma {sigma}",
            "q": "{quantile}",
            "Effect": "{steps}",
            "Median plan": "{median_size:,.0f}",
            "Power": "{power:.0%}",
            "Warned": "{warned:.0%}",
            "Refused": "{refused:.0%}",
            "Spread of the plans": "{spread}",
        },
    )


def _without(own):
    """Word what one correction's absence does most clearly. More misses come first."""
    own = own.reset_index(drop=True)
    misses = (own.miss_off - own.miss) / own.miss_error
    scores = {
        "Misses go from {miss:.1%} to {miss_off:.1%}": misses.where(
            misses < 3, 1e9 * own.miss_off
        ),
        "Lengths are {length_ratio:.2f} times as great": np.log(
            own.length_ratio.clip(1e-9, 1e9)
        )
        / own.length_error.clip(0.01),
        "Flags go from {flagged:.1%} to {flagged_off:.1%}": (
            own.flagged_off - own.flagged
        )
        / own.flagged_error,
    }
    text, score = max(scores.items(), key=lambda item: item[1].abs().max())
    row = own.loc[[score.abs().idxmax()]]
    return row.assign(
        text=label(row, text)[0].replace("inf times as great", "mostly infinite")
    )


def corrections():
    settings = {
        "designs": ("Dependent rows", "{population}"),
        "regression": ("Regression", "{population}, n = {n}, q = {quantile}"),
        "spikes": ("Near ties", "{population}, n = {n}"),
    }
    return pd.concat(
        _columns(
            _without(own),
            {
                "Part": title,
                "Correction": "{correction}",
                "Without it": "{text}",
                "Setting": setting,
            },
        )
        for part, (title, setting) in settings.items()
        for _, own in read(f"corrections_{part}").groupby("correction", sort=False)
    )


def benchmarks(part):
    frame = pd.read_csv(data.RESULTS / "benchmarks.csv", dtype=str)
    return _columns(
        frame[frame.part == part], {"Figure": "{figure}", "Measured": "{measured}"}
    )
