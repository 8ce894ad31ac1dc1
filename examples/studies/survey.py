"""Our limits beside those of R's svyquantile, on its samples of California schools.

This needs Rscript with the survey package, which has the data (California
Department of Education).
"""

import io
import subprocess
import warnings

import pandas as pd
from which_interval import header, row

from skquantci import QuantileCI

QUANTILES = (0.25, 0.5, 0.9)
# For each data set: its design in R, and the same facts by column.
DESIGNS = {
    "apisrs": ("ids=~1", {}),
    "apistrat": ("ids=~1, strata=~stype", {"strata": "stype"}),
    "apiclus1": ("ids=~dnum", {"clusters": "dnum"}),
    "apiclus2": ("ids=~dnum", {"clusters": "dnum"}),
}


def from_r(expression):
    script = f"suppressMessages(library(survey)); data(api); write.csv({expression})"
    done = subprocess.run(
        ["Rscript", "-e", script], capture_output=True, text=True, check=True
    )
    return pd.read_csv(io.StringIO(done.stdout))


def main():
    truths = from_r("apipop").api00.quantile(QUANTILES, interpolation="lower")
    header("Sample", "q", "Population", "R's estimate", "Ours", "R's interval", "Ours")
    for name, (design, facts) in DESIGNS.items():
        schools = from_r(name)
        theirs = from_r(
            f"svyquantile(~api00, svydesign({design}, weights=~pw, data={name}), "
            f"c{QUANTILES}, interval.type='beta')$api00"
        ).to_numpy()[:, 1:4]
        columns = {fact: schools[column] for fact, column in facts.items()}
        with warnings.catch_warnings(action="ignore"):
            fitted = QuantileCI(QUANTILES).fit(
                schools.api00, survey_weight=schools.pw, **columns
            )
        for i, (estimate, low, high) in enumerate(theirs):
            ours = "{:.0f} to {:.0f}".format(*(end[i] for end in fitted.interval_))
            ours += " (extrapolated)" * (fitted.method_.high[i] == "extrapolated")
            estimates = (
                f"{x:.0f}" for x in (truths.iloc[i], estimate, fitted.estimate_[i])
            )
            row(name, QUANTILES[i], *estimates, f"{low:.0f} to {high:.0f}", ours)


if __name__ == "__main__":
    main()
