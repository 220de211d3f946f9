"""The text of a first study, from a disease's defaults and a user's data.

`find_cases` picks the series and its window. `draft_study` fills in the template
`study.yaml.jinja`. `project.drafts` checks the study and writes it to a file.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
from pydantic import Field

from epifit.core.document import Document, Section
from epifit.core.errors import EpifitError, suggest
from epifit.data.cells import words_of
from epifit.data.hints import Hints, setting
from epifit.data.places import full_name, is_same
from epifit.data.quality import incomplete_end
from epifit.data.reading import DataFile
from epifit.data.series import Reports, usual_gap
from epifit.data.tables import headings
from epifit.data.tables.headings import names_rates
from epifit.data.tables.layouts import ABSENT_ZEROS
from epifit.diseases.hospital import ADMISSIONS, BEDS, hospital_columns, kind_of
from epifit.study.priors import Prior
from epifit.study.schema import Date, UncertainEntry

# The most steps that a window may have, by the kind of step.

LONGEST = {"day": 20, "week": 39, "month": 12}
FEWEST_PERIODS = 4
USUAL_STAY = 7  # days in hospital. It starts the estimate
_NO_COUNTS = (
    "the values are not whole numbers, so they are not counts of cases. For a rate, write a "
    "study with a log_normal error, as the manual shows."
)


class HospitalSeries(NamedTuple):
    """A file's admissions or beds: their `column`, their `reading`, and a first guess at the
    admissions for each case (`share`).
    """

    column: str
    reading: str
    share: float


@dataclass(frozen=True, eq=False)
class Cases:
    """The series of cases that was found in a file.

    Attributes:
        column: The series' name in epifit: "new_cases" or "total_cases". In a file that has only a
            census, it is `BEDS`.
        values: The reported values by date, with no blanks.
        hints: The hints with which the file must be read again.
        reports: All that was read from the file.
    """

    column: str
    values: pd.Series
    hints: dict[str, Any]
    reports: Reports

    @property
    def cumulative(self) -> bool:
        """Whether the values are running totals."""
        return self.column.startswith("total_")

    @property
    def heading(self) -> str:
        """The heading of the series in the user's file."""
        return str(self.hints.get("columns", {}).get(self.column, self.column))

    @property
    def are_admissions(self) -> bool:
        """Whether the cases that are counted are admissions to hospital."""
        return kind_of(self.heading, self.values) == ADMISSIONS

    @property
    def place(self) -> str | None:
        """The name of the place where the cases occurred, if the user or the file gives it."""
        chosen = [
            values
            for heading, values in self.hints.get("where", {}).items()
            if headings.kind_of_label(heading) == "place"
        ]
        names = (
            self.hints.get("location")
            or self.reports.location
            or ", ".join(chosen[-1] if chosen else [])
        )
        return full_name(names) or None

    @property
    def zeros_have_no_row(self) -> bool:
        """Whether the file leaves out the dates that had no cases."""
        return any(ABSENT_ZEROS in note for note in self.reports.notes)

    @property
    def counts(self) -> pd.Series:
        """The new cases on each date. For a census, a rough guess at the admissions."""
        if self.column == BEDS:
            return self.values * usual_gap(self.values.index) / USUAL_STAY
        return self.values.diff().dropna() if self.cumulative else self.values

    @property
    def deaths(self) -> str | None:
        """The name of the file's series of deaths, if it has one that is counted as the
        cases are.
        """
        name = "total_deaths" if self.cumulative else "new_deaths"
        return name if self._is_usable(name) else None

    @property
    def hospital(self) -> dict[str, "HospitalSeries"]:
        """The file's admissions and beds, by those names, unless they are the cases themselves."""
        table, found = self.reports.table, {}
        for kind, column in hospital_columns(table).items():
            values = table[column].dropna()
            if values.equals(self.values) or column == self.column or not self._is_usable(column):
                continue
            if kind == BEDS:
                reading, events = "level", values * usual_gap(values.index) / USUAL_STAY
            elif words_of(column) & headings.TOTAL and headings.looks_cumulative(values):
                reading, events = "total", values.diff()
            else:
                reading, events = "running_sum" if self.cumulative else self.reading, values
            share = max(events[self.start() :].sum(), 0.5) / max(
                self.counts[self.start() :].sum(), 1
            )
            found[kind] = HospitalSeries(column, reading, float(f"{min(share, 5):.2g}"))
        return dict(sorted(found.items()))

    def _is_usable(self, column: str) -> bool:
        """Return whether another `column` has counts through most of the window. One that is
        reported weekly beside daily cases does.
        """
        values = self.reports.table.get(column, self.values[:0]).dropna()
        days = len(values[self.start() :]) * min(usual_gap(values.index), 31)
        is_full = days >= (self.values.index[-1] - self.start()).days / 2
        return bool(is_full and _are_whole(values) and values.max() > 0)

    @property
    def naive_fatality(self) -> float:
        """Deaths over cases in the window, kept away from 0 and 1, as a start for the fit."""
        deaths = self.reports.table.get(self.deaths, 0 * self.values).dropna()
        deaths = (deaths.diff() if self.cumulative else deaths)[self.start() :].sum()
        return float(min(max(deaths, 0.5) / max(self.counts[self.start() :].sum(), 1), 0.9))

    @property
    def every(self) -> str:
        """The step of the window: "day", "week" or "month".

        Daily counts are added up to weeks, unless that would leave too few periods.
        """
        dates = self.values.index
        if dates.is_month_end.all() and 28 <= usual_gap(dates) <= 31:
            return "month"
        return "day" if (dates[-1] - dates[0]).days < 7 * FEWEST_PERIODS - 7 else "week"

    @property
    def reading(self) -> str:
        """The value for the study's key `reading`, which says whether the values are totals or new
        counts.

        Counts on irregular dates are taken for the cases since the report before.
        """
        if self.column == BEDS:
            return "level"
        dates = self.values.index
        usual_weekday = dates.day_of_week.value_counts(normalize=True).max()
        weekly = usual_gap(dates) == 7 and usual_weekday > 0.8
        regular = self.every == "month" or usual_gap(dates) == 1 or weekly
        return "total" if self.cumulative else "running_sum" if regular else "since_last_report"

    @property
    def is_padded(self) -> bool:
        """Whether a running total stands still for a week and then leaps, as between rare
        reports.
        """
        rises = self.values.resample("7D").last().diff().dropna() if self.cumulative else None
        return rises is not None and bool((rises[rises.shift() == 0] >= 10).any())

    def start(self) -> pd.Timestamp:
        """Return the first date of the window.

        That is one step before the first case, unless the window would then be longer than
        `LONGEST`.
        """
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
    """Return the series of cases in a `file`, which is read with the `hints`.

    If the file has a column for each of several diseases, the column of `disease` is taken.
    """
    reports = file.read(hints)
    dates = reports.table.index
    if len(dates) > 2 and dates.is_month_start.all() and not hints.dated_by:
        return find_cases(file, hints.model_copy(update={"dated_by": "first"}), disease)
    table = reports.table.dropna(axis=1, how="all")
    # A total makes up for the reports that were missed, so it comes first if it is as complete.
    sizes = table.reindex(columns=["total_cases", "new_cases"]).count() * [1, 0.9]
    chosen = sorted(sizes.index[sizes > 0], key=lambda n: (n not in hints.columns, -sizes[n]))
    if not chosen and BEDS in hints.columns and ADMISSIONS not in hospital_columns(table):
        chosen = [BEDS]
    if not chosen:
        heading = _heading_of_cases(file, table, disease)
        kind = kind_of(heading, table[heading])
        if kind == "unclear":
            both = f"'new_cases={heading}' for admissions,", f"'{BEDS}={heading}'"
            raise EpifitError(
                f"{file.path}: '{heading}' could be new admissions, or the patients who are in "
                f"hospital. {setting('columns', *both)}"
            )
        if kind == BEDS:
            columns = hints.columns | {BEDS: heading}
            return find_cases(file, hints.model_copy(update={"columns": columns}), disease)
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
    counts = values.diff().dropna() if chosen[0] == "total_cases" else values
    # With report dates or earlier versions, the nowcast completes the counts.
    if not (reports.triangles or reports.earlier or chosen[0] == BEDS):
        values = values.drop(incomplete_end(counts))  # so that the window's last step is whole
    if len(values) < FEWEST_PERIODS or not values.gt(0).any():
        raise EpifitError(
            f"{file.path} has {len(values)} reports of {values.max():,.0f} cases at most. A fit "
            f"needs cases, and {FEWEST_PERIODS} reports or more."
        )
    return Cases(chosen[0], values, hints.model_dump(mode="json", exclude_defaults=True), reports)


def _heading_of_cases(file: DataFile, table: pd.DataFrame, disease: str) -> str:
    """Return the heading of the column of whole numbers that holds the cases.

    A heading that names the disease is preferred, then one that names cases, then any count.
    """
    names = [
        name
        for name, values in table.items()
        if _are_whole(values)
        and values.nunique() > 1
        and headings.subject(name) in (None, "cases")
        and not (names_rates(name) or name == "population" or name.startswith("below:"))
    ]
    kinds = {name: kind_of(name, table[name]) for name in names}
    for kind in (BEDS, "unclear"):  # these are taken only if there is nothing else
        names = [name for name in names if kinds[name] != kind] or names
    if names and all(kinds[name] == BEDS for name in names):
        return hospital_columns(table[names])[BEDS]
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


ANY_DISEASE = "outbreak"
HERE = Path(__file__).parent
KNOTS_EVERY = {"day": 7, "week": 14, "month": 30}  # days
MANY_ILL = 0.1  # of the population, reported as cases
SHORT = 84  # days, up to which a window has a knot each week

_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(HERE),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_templates.filters["quoted"] = lambda value: json.dumps(value, ensure_ascii=False)


class Circumstance(Section):
    """A disease's parameter values that apply only to data that end `before` a date, or only in
    some `countries`.
    """

    before: Date | None = None
    countries: list[str] = Field(default_factory=list)
    uncertain: dict[str, UncertainEntry]

    def holds(self, end: pd.Timestamp, place: str | None) -> bool:
        """Return whether these values apply to the data of a `place`, whose last date is `end`."""
        there = not self.countries or any(is_same(place or "", name) for name in self.countries)
        return there and (self.before is None or end.date() < self.before)


class Disease(Section):
    """The defaults of one disease, from `diseases/defaults`.

    Attributes:
        title: The name of the disease, for the study's title.
        note: What a reader of the report should know about the defaults.
        reported: The prior of the share of infections that is reported.
        forecast: Keys of the study's `forecast` block, which suit the length of a generation.
        to_death: The usual number of days from a case's date to a death. It starts the estimate.
        uncertain: The values that the data cannot determine, each with its prior and source.
        circumstances: Other values for some dates or places. The first that holds is used.
    """

    title: str
    note: str
    reported: str
    forecast: str
    to_death: float
    uncertain: dict[str, UncertainEntry]
    circumstances: list[Circumstance] = Field(default_factory=list)

    def at(self, end: pd.Timestamp, place: str | None) -> "Disease":
        """Return the defaults for the data of a `place`, whose last date is `end`."""
        special = next((c.uncertain for c in self.circumstances if c.holds(end, place)), {})
        return self.model_copy(update={"uncertain": self.uncertain | special})


def load_disease(name: str, generation: float | None = None) -> Disease:
    """Return the defaults of the disease that is called `name`.

    Args:
        generation: The mean generation time in days, in place of the disease's own.
    """
    known = {path.stem: path for path in sorted(HERE.glob("defaults/*.yaml"))}
    if name not in known:
        raise EpifitError(
            f"there is no disease '{name}'. {suggest(name, known)} For a disease that has no "
            "defaults, write 'outbreak' and give --generation-time DAYS."
        )
    disease = Document.read(known[name]).parse(Disease)
    if generation is None and name != ANY_DISEASE:
        return disease
    if generation is None or not 0.5 <= generation <= 365:
        raise EpifitError(
            "give the mean time from one infection to the next, from 0.5 to 365 days, as in "
            "--generation-time 7 (in Python, generation_time=7)."
        )
    if "generation" not in disease.uncertain and name != ANY_DISEASE:
        raise EpifitError(
            f"the model of {name} has no single generation time. Leave --generation-time out."
        )
    given = {
        "generation": UncertainEntry(
            prior=f"log_normal(median={generation:g}, sigma=0.15)", source="Given by the analyst"
        )
    }
    if name == ANY_DISEASE:
        prior = f"log_normal(median={0.7 * generation:.3g}, sigma=0.3)"
        given["delay"] = UncertainEntry(prior=prior, source="Assumed: most of a generation")
        disease = disease.model_copy(
            update={"forecast": f"half_life: {2.3 * generation:.3g}, {disease.forecast}"}
        )
    special = [
        c.model_copy(update={"uncertain": c.uncertain | given}) for c in disease.circumstances
    ]
    return disease.model_copy(
        update={"uncertain": given | disease.uncertain | given, "circumstances": special}
    )


def draft_study(
    name: str,
    disease: Disease,
    cases: Cases,
    population: int,
    path: str | None,
    capacity: int | None,
) -> str:
    """Return the text of a study.

    Args:
        name: The name of the disease, and of its model.
        disease: Its defaults.
        cases: The series to fit.
        population: The number of people among whom the cases occurred.
        path: The path of the data file, from the study's folder. None for a table in memory.
        capacity: The number of beds, if the brief is to give the chance of passing it.
    """
    start, end = cases.start(), cases.values.index[-1]
    days, counts = (end - start).days, cases.counts[start:].iloc[1:]
    early = counts[: counts.index[min(2, len(counts) - 1)]]
    # The fit starts from a reported share that is high enough to leave most people susceptible.
    share = max(Prior.unbounded(disease.reported).median, 4 * counts.sum() / population)
    place = cases.place
    disease = disease.at(end, place)
    if counts.sum() > MANY_ILL * population:  # which the usual share reported would rule out
        disease = disease.model_copy(update={"reported": "beta(a=2, b=2)"})
    return _templates.get_template("study.yaml.jinja").render(
        name=name,
        disease=disease,
        title=f"{disease.title} in {place}" if place else disease.title,
        population=population,
        data={"source": "file", "path": path, **cases.hints} if path else cases.hints,
        cases=cases,
        start=start.date(),
        reported=f"{min(share, 0.9):.2g}",
        immune=_immunity_to_learn(disease, counts.sum() / population),
        first_cases=f"{max(early.sum(), 0.5) / max((early.index[-1] - start).days, 1):.2g}",
        most_cases=max(population // 100, 10),
        delay=f"{Prior.unbounded(disease.uncertain['delay'].prior).median:.3g}",
        deaths=cases.deaths,
        hospital=cases.hospital,
        stay=USUAL_STAY,
        capacity=capacity,
        cfr=f"{cases.naive_fatality:.2g}",
        is_long=days > SHORT,
        knots_every=7 if days <= SHORT and cases.every != "month" else KNOTS_EVERY[cases.every],
    )


def _immunity_to_learn(disease: Disease, ill: float) -> str | None:
    """Return a start for the share who were immune, if that must be learnt from the data.

    It must if the share who were reported `ill` could hardly be found among the fewest susceptible
    people that its prior allows. To hold the prior then would force impossible epidemics.
    """
    if "immune" not in disease.uncertain:
        return None
    prior = Prior.unbounded(disease.uncertain["immune"].prior)
    if ill < (1 - prior.quantile(np.array(0.995))) / 2:
        return None
    return f"{min(prior.median, max(1 - 2 * ill, 0.01)):.2g}"
