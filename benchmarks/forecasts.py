"""The forecasts' skill on real series, and whether the approximation scores as full sampling does.

    python benchmarks/forecasts.py [countries] [agreement]

It needs OWID's series of early 2022: set EPIFIT_MIRROR to a folder with such a compact.csv.
"""

import sys
from pathlib import Path

import pandas as pd

from epifit import load_study
from epifit.predict.forecast.scores import skill
from epifit.project.batch.backtest import run_backtest
from epifit.project.batch.executor import Executor

OUT = Path("backtests/benchmark")
CASES_ONLY = str(Path(__file__).with_name("cases-only.yaml"))
FIRST, LAST = pd.Timestamp("2021-03-01"), pd.Timestamp("2022-02-28")
COUNTRIES = ["Ethiopia", "Bangladesh", "Kenya", "Nigeria"]
SHOWN = ["relative_wis", "relative_log_wis", "bias", "coverage50", "coverage95"]


def countries() -> None:
    results = run_backtest(load_study("ethiopia"), FIRST, LAST, COUNTRIES, OUT / "all", Executor())
    table = results.skill.query("horizon == 'all'").set_index(["target", "location"])
    print(table[["scored", *SHOWN]].round(2).to_string())
    print(results.comparison.query("horizon == 'all'").round(2).to_string(index=False))


def agreement() -> None:
    study, days = load_study(CASES_ONLY), pd.date_range(FIRST, LAST, freq="W-SAT")[::9]
    both = [
        pd.concat(
            run_backtest(study, day, day, COUNTRIES, OUT / "one", Executor(), sampled).scores
            for day in days
        )
        for sampled in (True, False)
    ]
    keys = ["location", "reference_date", "horizon"]
    shared = both[0][keys].merge(both[1][keys])
    for name, scored in zip(("Sampled", "Approximated"), both, strict=True):
        print(name, skill(scored.merge(shared)).iloc[-1][["scored", *SHOWN]].to_dict())


if __name__ == "__main__":
    parts = {"countries": countries, "agreement": agreement}
    for part in sys.argv[1:] or parts:
        parts[part]()
