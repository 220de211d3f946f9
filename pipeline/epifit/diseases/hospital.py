"""The columns of a user's file that are about hospitals: admissions, and beds occupied.

Admissions are counts, which add up over a week. Beds are a census, which must never be added up.
"""

import numpy as np
import pandas as pd

from epifit.data.cells import words_of
from epifit.data.tables import headings

ADMISSIONS, BEDS = "admissions", "beds"
_CENSUS = words_of(
    "bed beds occupied occupancy census inpatients inpatient current currently lits occupes camas "
    "ocupadas leitos ocupados belegt betten"
)
_ADMITTED = words_of("admission admissions admitted ingresos internacoes aufnahmen ভর্তি")
_NEW = words_of("new newly nouvelles nuevos neue hospitalisations hospitalizations")
_HOSPITAL = words_of(
    "hosp hospital hospitals hospitalised hospitalized hospitalisation hospitalization "
    "hospitalisations hospitalizations hospitalises hospitalizados internados ward icu"
)
_NOT_PATIENTS = words_of("available free vacant empty capacity staffed tests tested discharged")
FEWEST_DAYS = 20
# The variance of a daily series' second differences, over its mean. Counts of events have 6 or
# more. A census with a mean stay of s days has about 4 / s.
SMOOTH = 2.5


def kind_of(heading: str, values: pd.Series) -> str | None:
    """Return `ADMISSIONS` or `BEDS` for a column, "unclear" if it could be either, or else None."""
    words = words_of(heading)
    is_other = headings.subject(heading) not in (None, "cases") or words & _NOT_PATIENTS
    if is_other or headings.names_rates(heading.replace("occupancy", "")) or values.nunique() < 3:
        return None
    if words & _CENSUS:
        return BEDS
    if words & _ADMITTED or (words & _HOSPITAL and words & _NEW):
        return ADMISSIONS
    if not words & _HOSPITAL:
        return None
    if words & {"in", "patients"} or _is_smooth(values):
        return BEDS
    return "unclear"


def _is_smooth(values: pd.Series) -> bool:
    daily = values.dropna().asfreq("D")
    bends = (daily.diff().diff() ** 2 / daily.shift().clip(lower=1)).dropna()
    falls = (daily.diff() < 0).mean()  # a running total is smooth too
    return bool(len(bends) >= FEWEST_DAYS and np.mean(bends) < SMOOTH and falls > 0.1)


def hospital_columns(table: pd.DataFrame) -> dict[str, str]:
    """Return the heading of the `table`'s admissions and of its beds, under those two names.

    Where it has several of a kind, such as all beds and those in intensive care, the largest is
    taken.
    """
    found: dict[str, str] = {}
    for heading in table.mean().sort_values().index:
        kind = kind_of(heading, table[heading])
        if kind in (ADMISSIONS, BEDS):
            found[kind] = heading
    return found
