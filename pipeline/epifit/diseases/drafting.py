"""From a disease's defaults and a user's file to the text of a study."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from epifit.core.document import Document, Section
from epifit.core.errors import EpifitError, suggest
from epifit.data.hints import Hints, setting
from epifit.data.reading import DataFile
from epifit.data.series import Reports, usual_gap
from epifit.data.tables import headings
from epifit.data.tables.headings import names_rates
from epifit.study.priors import Prior
from epifit.study.schema import UncertainEntry

# The series of cases in a file, and the window that suits it.

LONGEST = {"day": 20, "week": 39, "month": 12}  # steps of a window
FEWEST_PERIODS = 4
_NO_COUNTS = (
    "its values are no counts of cases, which are whole numbers. For a rate, write a study with a "
    "log_normal error, as the manual shows."
)


@dataclass(frozen=True, eq=False)
class Cases:
    column: str
    values: pd.Series  # by date, with no blanks
    hints: dict[str, Any]  # all that it takes to read the file so again
    reports: Reports

    @property
    def cumulative(self) -> bool:
        return self.column.startswith("total_")

    @property
    def counts(self) -> pd.Series:
        return self.values.diff().dropna() if self.cumulative else self.values

    @property
    def every(self) -> str:
        """The window's step. Days are added up to weeks, unless there are too few."""
        dates = self.values.index
        if dates.is_month_end.all() and 28 <= usual_gap(dates) <= 31:
            return "month"
        return "day" if (dates[-1] - dates[0]).days < 7 * FEWEST_PERIODS - 7 else "week"

    @property
    def reading(self) -> str:
        """Counts on no regular step can only be those since the report before."""
        dates = self.values.index
        usual_weekday = dates.day_of_week.value_counts(normalize=True).max()
        weekly = usual_gap(dates) == 7 and usual_weekday > 0.8
        regular = self.every == "month" or usual_gap(dates) == 1 or weekly
        return "total" if self.cumulative else "running_sum" if regular else "since_last_report"

    @property
    def is_padded(self) -> bool:
        """Whether a total often stands still and then leaps, as it does between rare reports."""
        rises = self.values.resample("7D").last().diff().dropna() if self.cumulative else None
        return rises is not None and bool((rises[rises.shift() == 0] >= 10).any())

    def start(self) -> pd.Timestamp:
        """One step before the first case, or as long before the end as a window may be."""
        step = {"day": "D", "week": "7D", "month": "ME"}[self.every]
        steps = pd.date_range(end=self.values.index[-1], periods=LONGEST[self.every] + 1, freq=step)
        dates, first = self.values.index, self.values.gt(0).idxmax()
        if self.cumulative:
            return steps[max(0, steps.searchsorted(first) - (dates[0] < first))]
        # A week of daily counts must be whole.
        by_day = self.every == "week" and usual_gap(dates) == 1
        whole = steps[steps >= dates[0] - pd.Timedelta(days=1)] if by_day else steps
        return whole[max(0, whole.searchsorted(first) - 1)]


def find_cases(file: DataFile, hints: Hints, disease: str) -> Cases:
    reports = file.read(hints)
    dates = reports.table.index
    if len(dates) > 2 and dates.is_month_start.all() and not hints.dated_by:
        return find_cases(file, hints.model_copy(update={"dated_by": "first"}), disease)
    table = reports.table.dropna(axis=1, how="all")
    # A total makes up for the reports that were missed, so it comes first if it is as complete.
    sizes = table.reindex(columns=["total_cases", "new_cases"]).count() * [1, 0.9]
    chosen = sorted(sizes.index[sizes > 0], key=lambda n: (n not in hints.columns, -sizes[n]))
    if not chosen:
        heading = _heading_of_cases(file, table, disease)
        if headings.looks_cumulative(table[heading]):
            both = f"'new_cases={heading}' for counts,", f"'total_cases={heading}'"
            raise EpifitError(
                f"{file.path}: '{heading}' rises throughout, as growing counts or a total do. "
                f"{setting('columns', *both)}"
            )
        columns = hints.columns | {"new_cases": heading}
        return find_cases(file, hints.model_copy(update={"columns": columns}), disease)
    values = table[chosen[0]].dropna()
    if not _are_whole(values):
        raise EpifitError(f"{file.path}: {_NO_COUNTS}")
    if len(values) < FEWEST_PERIODS or not values.gt(0).any():
        raise EpifitError(
            f"{file.path} has {len(values)} reports of {values.max():,.0f} cases at most. A fit "
            f"needs cases, and {FEWEST_PERIODS} reports or more."
        )
    return Cases(chosen[0], values, hints.model_dump(mode="json", exclude_defaults=True), reports)


def _heading_of_cases(file: DataFile, table: pd.DataFrame, disease: str) -> str:
    """Among columns of whole numbers: that of the disease, of cases, or of a count of no name."""
    names = [
        name
        for name, values in table.items()
        if _are_whole(values)
        and values.nunique() > 1
        and headings.subject(name) in (None, "cases")
        and not (names_rates(name) or name == "population" or name.startswith("below:"))
    ]
    own = re.compile({"influenza": r"flu|^ili"}.get(disease, disease), re.IGNORECASE)
    for prefers in (own.search, headings.subject, headings.names_counts):
        names = [name for name in names if prefers(name)] or names
    if len(names) and table[names].nunique(axis=1).max() == 1:
        return str(names[0])
    listed = names or [name for name in table if _are_whole(table[name])]
    if not listed:
        raise EpifitError(f"{file.path}: {_NO_COUNTS}")
    remedy = setting("columns", "'new_cases=HEADING' for counts,", "'total_cases=HEADING'")
    of_places = setting("location", "NAME", lead="If they are of places, give instead")
    raise EpifitError(
        f"{file.path}: it is not clear which of {', '.join(map(repr, listed))} holds the cases. "
        f"{remedy} {of_places}"
    )


def _are_whole(values: pd.Series) -> bool:
    return bool((values.dropna() % 1 == 0).mean() > 0.9)


HERE = Path(__file__).parent
KNOTS_EVERY = {"day": 7, "week": 14, "month": 30}  # days
SHORT = 84  # days, up to which a window has a knot each week

_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(HERE),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_templates.filters["quoted"] = lambda value: json.dumps(value, ensure_ascii=False)


class Disease(Section):
    title: str
    note: str
    reported: str  # the prior of the share that is reported
    forecast: str  # its keys, which follow the length of a generation
    uncertain: dict[str, UncertainEntry]


def load_disease(name: str) -> Disease:
    known = {path.stem: path for path in sorted(HERE.glob("defaults/*.yaml"))}
    if name not in known:
        raise EpifitError(f"there is no disease '{name}'. {suggest(name, known)}")
    return Document.read(known[name]).parse(Disease)


def draft_study(name: str, cases: Cases, population: int, path: str | None) -> str:
    """Return the text of a study of the disease `name`.

    Args:
        path: The path of the data file, from the study's folder. A table has none.
    """
    disease = load_disease(name)
    start, end = cases.start(), cases.values.index[-1]
    days, counts = (end - start).days, cases.counts[start:].iloc[1:]
    early = counts[: counts.index[min(2, len(counts) - 1)]]
    # It starts with few enough infections to leave most people susceptible.
    share = max(Prior.unbounded(disease.reported).median, 4 * counts.sum() / population)
    place = cases.reports.location
    return _templates.get_template("study.yaml.jinja").render(
        name=name,
        disease=disease,
        title=disease.title + f" in {place}" * bool(place),
        population=population,
        data={"source": "file", "path": path, **cases.hints} if path else cases.hints,
        cases=cases,
        start=start.date(),
        reported=f"{min(share, 0.9):.2g}",
        first_cases=f"{max(early.sum(), 0.5) / max((early.index[-1] - start).days, 1):.2g}",
        most_cases=max(population // 100, 10),
        delay=f"{Prior.unbounded(disease.uncertain['delay'].prior).median:.3g}",
        knots_every=7 if days <= SHORT and cases.every != "month" else KNOTS_EVERY[cases.every],
    )
