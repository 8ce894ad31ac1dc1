"""Our 95% limits beside R's: svyquantile's on schools, and survfit's on patients.

This needs Rscript with the packages survey and survival, which have the data
(California Department of Education; North Central Cancer Treatment Group). Nothing
here is random.
"""

import io
import shutil
import subprocess
import warnings

import pandas as pd
from runner import Study, grid, main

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
    if not shutil.which("Rscript"):
        raise SystemExit("Install R, with its packages survey and survival.")
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"R failed. Has it survey and survival?\n{done.stderr}")
    return pd.read_csv(io.StringIO(done.stdout))


def survey(trials, seed, sample):
    design, facts = DESIGNS[sample]
    truths = from_r("apipop").api00.quantile(QUANTILES, interpolation="lower")
    schools = from_r(sample)
    theirs = from_r(
        f"svyquantile(~api00, svydesign({design}, weights=~pw, data={sample}), "
        f"c{QUANTILES}, interval.type='beta')$api00"
    ).to_numpy()[:, 1:4]
    columns = {fact: schools[column] for fact, column in facts.items()}
    with warnings.catch_warnings(action="ignore"):
        fitted = QuantileCI(QUANTILES).fit(
            schools.api00, survey_weight=schools.pw, **columns
        )
    for i, q in enumerate(QUANTILES):
        yield {
            "quantile": q,
            "truth": truths[q],
            "estimate": fitted.estimate_[i],
            "low": fitted.interval_.low[i],
            "high": fitted.interval_.high[i],
            "high_method": fitted.method_.high[i],
            **dict(zip(("r_estimate", "r_low", "r_high"), theirs[i], strict=True)),
        }


def lung(trials, seed, quantile):
    patients = from_r("survival::lung")
    curve = "survfit(Surv(time, status) ~ 1, survival::lung, conf.type='log-log')"
    theirs = from_r(f"data.frame(quantile({curve}, {quantile}))").to_numpy()[0, 1:]
    fitted = QuantileCI(quantile, dependence="independent").fit(
        patients.time, right_censored=patients.status == 1
    )
    names = "estimate", "low", "high", "r_estimate", "r_low", "r_high"
    yield dict(zip(names, (fitted.estimate_, *fitted.interval_, *theirs), strict=True))


STUDIES = (
    Study(survey, grid(sample=DESIGNS), trials=1),
    Study(lung, grid(quantile=(0.25, 0.5, 0.75)), trials=1),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
