"""The share ever infected against national serosurveys, without them and then with them.

Usage: serosurveys.py FILE [COUNTRY]..., for a file as `--surveys` takes it, with locations. It
needs OWID's series of early 2022: set EPIFIT_MIRROR to a folder with such a compact.csv.
"""

import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd

import epifit
from epifit.data.surveys import read_surveys
from epifit.inference.derived import attack_rate_table
from epifit.study.window import Span
from epifit.target.dataset.selection import corrected

LAG, MARGIN = pd.Timedelta(days=14), pd.Timedelta(days=28)
SHORTEST = pd.Timedelta(days=84)


def against(surveys: pd.DataFrame, country: str, file: Path | None) -> dict[str, object]:
    """The window reaches just beyond the surveys. One before the first case counts as missed."""
    dates = (surveys["start"] + (surveys["end"] - surveys["start"]) / 2).dt.normalize() - LAG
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
        "given": file is not None,
        "surveys": len(shares),
        "held": ((low <= shares) & (shares <= high)).mean(),
        "width": pd.Series(high - low).mean(),
        "last": shares[last],
        "from": low[last],
        "to": high[last],
        "converged": posterior.converged,
    }


if __name__ == "__main__":
    path, rows = Path(sys.argv[1]), []
    national = read_surveys(path).query("scope.str.casefold() in ['', 'national']")
    for place in sys.argv[2:] or sorted(set(national["location"])):
        for given in (None, path):
            rows.append(against(national[national["location"] == place], place, given))
            print(pd.DataFrame(rows[-1:]).round(3).to_string(header=len(rows) == 1), flush=True)
    print(pd.DataFrame(rows).groupby("given")[["held", "width"]].mean().round(2))
