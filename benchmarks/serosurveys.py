"""The share ever infected against national serosurveys, and the table of deaths that it rests on.

Usage:
    serosurveys.py table SURVEYS WHO            print epifit/data/covid-fatality.csv
    serosurveys.py blind SURVEYS WHO [COUNTRY]  score each country, with a table made without it
    serosurveys.py given SURVEYS WHO [COUNTRY]  the same, with that country's surveys fitted too

SURVEYS is a file as `--surveys` takes it, with locations. WHO is a folder with who_excess.csv and
who_population_2020.csv. Set EPIFIT_MIRROR to a folder with OWID's compact.csv of early 2022.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import epifit
from epifit.data import covid_fatality, places
from epifit.data.surveys import read_surveys
from epifit.inference.derived import attack_rate_table
from epifit.study.window import Span
from epifit.target.dataset.selection import corrected

LAG, MARGIN = pd.Timedelta(days=14), pd.Timedelta(days=28)
SHORTEST = pd.Timedelta(days=84)
TO_DEATH = pd.Timedelta(days=23)
# The infection fatality ratio in %, by Levin et al. 2020, Brazeau et al. 2022 and IHME 2022.
AGES = [7, 22, 32, 42, 52, 62, 72, 82]
CURVES = [
    [0.0012, 0.008, 0.026, 0.085, 0.29, 0.95, 3.2, 10.6],
    [0.01, 0.03, 0.06, 0.16, 0.38, 0.92, 2.23, 5.41],
    [0.0023, 0.019, 0.074, 0.22, 0.50, 1.24, 3.55, 9.74],
]
BANDS = [0, 25, 35, 45, 55, 65, 75, 85, 93]  # of WHO's populations
# Where people are this young and WHO's estimate this loose, deaths are taken to be unregistered.
YOUNG, LOOSE = 0.004, 0.3


def table_of(surveys: pd.DataFrame, who: Path) -> pd.DataFrame:
    """Return each country's fatality and its share of deaths recorded, as learnt from `surveys`.

    Deaths by the end of 2021 imply a number of infections per person. Where deaths are registered,
    the true number is that which WHO's excess deaths imply. Elsewhere it is the number that the
    surveyed countries reached, which is also the most that any country is taken to have had.
    """
    people = pd.read_csv(who / "who_population_2020.csv", index_col=0)
    excess = pd.read_csv(who / "who_excess.csv").groupby("code")[["excess", "low", "high"]].sum()
    logs, years = np.log(CURVES).mean(axis=0), np.arange(BANDS[-1])
    curve = np.exp(
        np.interp(years, AGES, logs) + np.diff(logs)[-1] / 10 * (years - AGES[-1]).clip(0)
    )
    if_all = people @ (np.add.reduceat(curve, BANDS[:-1]) / np.diff(BANDS) / 100)  # expected deaths
    owid = pd.read_csv(Path(os.environ["EPIFIT_MIRROR"], "compact.csv"), parse_dates=["date"])
    deaths = owid.set_index(["code", "date"])["total_deaths"]
    table = excess.assign(if_all=if_all, reported=deaths.xs("2021-12-31", level="date")).dropna()
    table = table[table["reported"] > 0].assign(fatality=if_all / people.sum(axis=1))
    seen, true = table["reported"] / table["if_all"], np.maximum(table["excess"], table["reported"])

    codes = surveys["location"].map(owid.groupby("country")["code"].first())
    by_then = deaths.reindex(list(zip(codes, middles(surveys) + TO_DEATH, strict=True))).to_numpy()
    recorded = by_then / (corrected(surveys)["share"] * codes.map(if_all))
    found = np.log(recorded[(by_then >= 20) & np.isfinite(recorded)]).groupby(codes).median()
    reached = np.exp((np.log(seen[found.index]) - found).median())

    unregistered = (table["fatality"] < YOUNG) & (table["high"] - table["low"] > 4 * LOOSE * true)
    unregistered &= table["excess"] > 2 * table["reported"]
    table["recorded"] = seen / (true / table["if_all"]).mask(unregistered, reached).clip(
        upper=reached
    )
    # The scale of a Laplace distribution, with one degree of freedom spent on `reached`.
    scale = (found - np.log(table["recorded"][found.index])).abs().sum() / (len(found) - 1)
    return table[["fatality", "recorded"]].assign(scale=scale).rename_axis("code")


def middles(surveys: pd.DataFrame) -> pd.Series:
    """Return the date up to which each survey's people had been infected."""
    return (surveys["start"] + (surveys["end"] - surveys["start"]) / 2).dt.normalize() - LAG


def against(surveys: pd.DataFrame, country: str, file: Path | None) -> dict[str, object]:
    """The window reaches just beyond the surveys. One before the first case counts as missed."""
    dates = middles(surveys)
    end = dates.max() + MARGIN
    span = Span(min(dates.min() - MARGIN, end - SHORTEST), end, None, "day", yields=True)
    study = epifit.load_study("ethiopia", location=country, surveys=file)
    posterior = epifit.sample(epifit.fit(replace(study, span=span)))
    table = attack_rate_table(posterior.fit.study, posterior.evenly_spaced())
    low, high = table.set_index("date").reindex(dates)[["q025", "q975"]].to_numpy().T
    shares = corrected(surveys)["share"].to_numpy()
    last = dates.argmax()
    return {
        "country": country,
        "surveys": len(shares),
        "held": ((low <= shares) & (shares <= high)).mean(),
        "width": pd.Series(high - low).mean(),
        "last": shares[last],
        "from": low[last],
        "to": high[last],
        "converged": posterior.converged,
    }


def main(task: str, file: str, who: str, *countries: str) -> None:
    """Do one of the tasks under Usage."""
    national, rows = read_surveys(Path(file)).query("scope.str.casefold() in ['', 'national']"), []
    if task == "table":
        print(
            "# Derived from WHO's excess deaths and populations, JHU's deaths and SeroTracker's "
            "surveys."
        )
        print(table_of(national, Path(who)).to_csv(float_format="%.3g"), end="")
        return
    for place in countries or sorted(set(national["location"])):
        own = national["location"] == place
        without = table_of(national[~own], Path(who)).rename(places.identity)
        with patch.object(covid_fatality, "countries", without.copy):
            rows.append(against(national[own], place, Path(file) if task == "given" else None))
        print(pd.DataFrame(rows[-1:]).round(3).to_string(header=len(rows) == 1), flush=True)
    print(pd.DataFrame(rows)[["held", "width"]].mean().round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
