"""The reader of one page of a DGHS dashboard: its date, its headline figures and its charts.

A chart is chosen by its id and its name, never by its position on the page.
"""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import pandas as pd
from bs4 import BeautifulSoup, Tag

from epifit.core import limits
from epifit.core.errors import ValidationError
from epifit.data.cells import is_number, plain, readings
from epifit.data.dates import is_date, read_dates
from epifit.data.hints import ChartChoice, setting
from epifit.data.publishers.chart_scripts import ChartSeries, chart_series
from epifit.data.series import Reports
from epifit.data.tables import headings

_DATE = r"\d{1,4}(?:st|nd|rd|th)?[-/ ]\w{1,9},?[-/ ]\d{2,4}|[^\W\d]{3,9} \d\d?, \d{4}"
_WHOLE_NUMBER = re.compile(
    r"\d+(?:[, ]\d{2,3}\b)*+(?![\d.,]|\s?(?:%|[km]\b|mil|lakh|lac|crore|লাখ|কোটি|হাজার))",
    re.IGNORECASE,
)
_DOSES = {"1st": "people_vaccinated", "2nd": "people_fully_vaccinated", "3rd": "total_boosters"}
# The dengue page labels its totals with pictures alone.
_PICTURES = {"c_a.png": "total cases", "c_d.png": "total deaths"}


@dataclass(frozen=True)
class Page:
    """What one page of a dashboard shows.

    Attributes:
        title: The page's title.
        updated: The date of its last update, if it states one.
        headlines: The figures at its top, under the names of OWID's columns.
        series: The series of all its charts.
    """

    title: str
    updated: date | None
    headlines: dict[str, float]
    series: list[ChartSeries]


def parse_page(html: str, date_order: str = "dmy") -> Page:
    """Return the content of the page whose source is `html`.

    Args:
        date_order: The order of day, month and year in its dates, such as "dmy".
    """
    with warnings.catch_warnings(action="ignore"):  # about markup that it reads all the same
        soup = BeautifulSoup(html, "html.parser")
    scripts = [script.extract().get_text() for script in soup.find_all("script")]
    title = _words(soup.title) if soup.title else ""
    return Page(title, _updated(soup, date_order), _headlines(soup), _charts("\n;".join(scripts)))


def _charts(script: str) -> list[ChartSeries]:
    """Return a script's series, up to a limit, since many series can share one long array."""
    found, points = [], 0
    for series in chart_series(script):
        found.append(series)
        points = points + len(series.values) + len(series.labels) + 1
        if points > limits.CHART_POINTS:
            raise ValidationError(
                f"the page's charts have over {limits.CHART_POINTS:,} points. Save their table as "
                "CSV."
            )
    return found


def _words(tag: Tag) -> str:
    return " ".join(map(plain, tag.get_text(" ").split()))


def _updated(soup: BeautifulSoup, date_order: str) -> date | None:
    """Return the date that is labelled as the update, or else the page's only full date."""
    text = _words(soup)
    labelled = re.findall(
        rf"(?:updated?|আপডেট|হালনাগাদ)(?: on| at)?\W{{0,4}}({_DATE})", text, re.IGNORECASE
    )
    unlabelled = set(re.findall(r"\b\d\d?/\d\d?/\d{4}\b", text))
    for written in [*labelled, *(unlabelled if len(unlabelled) == 1 else ())]:
        with suppress(ValidationError):
            return read_dates([written], date_order, None)[0]
    return None


def _headlines(soup: BeautifulSoup) -> dict[str, float]:
    found: dict[str, float] = {}
    for label, text in _labelled_figures(soup):
        figure = _WHOLE_NUMBER.match(text)
        dose = re.fullmatch(r"(1st|2nd|3rd) doses? administered", label.strip(" :").casefold())
        name = _DOSES[dose[1]] if dose else headings.meaning(label)
        if name and figure and is_number(figure[0]) and "point" in readings(figure[0]):
            # One label may head both the last day's figure and the total.
            name = f"total_{name}" if headings.is_bare(name) else name
            found[name] = max(readings(figure[0])["point"], found.get(name, 0))
    if {"people_vaccinated", "people_fully_vaccinated"} <= found.keys():
        found["total_vaccinations"] = sum(found.get(name, 0) for name in _DOSES.values())
    return found


def _label(name: Tag) -> str:
    """Return a figure's label, with "new" in front if it stands under a heading of 24 hours."""
    label, section = _words(name), name.find_previous(["h1", "h2", "h4"])
    recent = isinstance(section, Tag) and re.search(r"\b24\b", _words(section))
    return f"new {label}" if recent and headings.is_bare(headings.meaning(label) or "") else label


def _labelled_figures(soup: BeautifulSoup) -> Iterator[tuple[str, str]]:
    for box, label, figure in ((".stat-card", "h3", ".value"), (".ttip", "p", "span")):
        for element in soup.select(box):
            name = element.select_one(label)
            if name and (value := element.select_one(figure)):
                yield _label(name), _words(value)
    for value in soup.select(".info-box-number"):
        if name := value.parent and value.parent.select_one(".info-box-text"):
            yield _label(name), _words(value)
    for picture in soup.select(".item_one img"):
        file = str(picture.get("src")).rpartition("/")[2]
        if file in _PICTURES and picture.parent:
            yield _PICTURES[file], _words(picture.parent)


CREDIT = "Directorate General of Health Services, Bangladesh"
KNOWN_CHARTS = ("confirmed_case", "death_case")

ByDate = dict[str, float]  # by ISO date


@dataclass
class Figures:
    """All the figures that have a date, from one page or from all the pages collected so far.

    Attributes:
        charts: The values by date, for each chart's id and each of its series.
        headlines: The values by date, for each headline figure.
        undated: The charts that cannot be used, each with the reason.
    """

    charts: dict[str, dict[str, ByDate]] = field(default_factory=dict)
    headlines: dict[str, ByDate] = field(default_factory=dict)
    undated: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, page: Page, day: date | None, year: int | None = None, date_order: str = "dmy"
    ) -> "Figures":
        """Return the dated figures of one `page`.

        Args:
            day: The day on which the page was fetched. It is used if the page states no date.
            year: The year of the earliest date, for charts whose dates have no year.
            date_order: The order of day, month and year, such as "dmy".
        """
        figures = cls()
        if day := page.updated or day:
            figures.headlines = {name: {str(day): value} for name, value in page.headlines.items()}
        for series in page.series:
            try:
                dated = _by_date(series, day, year, date_order)
                chart = figures.charts.setdefault(series.chart, {})
                if chart.setdefault(series.name, dated) != dated:
                    del figures.charts[series.chart][series.name]
                    raise ValidationError("it is there twice, with other values")
            except ValidationError as invalid:
                figures.undated.append(f"{series.chart}:{series.name} ({invalid})")
        return figures

    def absorb(self, newer: "Figures") -> None:
        """Add the figures of a `newer` page. Where both have a date, the newer value is kept."""
        for name, values in newer.headlines.items():
            self.headlines.setdefault(name, {}).update(values)
        for chart, series in newer.charts.items():
            for name, values in series.items():
                self.charts.setdefault(chart, {}).setdefault(name, {}).update(values)
        self.undated = newer.undated or self.undated

    def reports(self, choices: Mapping[str, ChartChoice]) -> Reports:
        """Return the figures as series by date, under the names of OWID's columns.

        Raises a `ValidationError` if a chart is not found, or adds up to more than the page's
        total.

        Args:
            choices: The chart that the user has chosen for each series, if any.
        """
        columns = {name: as_series(values) for name, values in self.headlines.items()}
        notes = [
            f"Not used: {chart}." for chart in self.undated if not chart.endswith("(not by date)")
        ]
        for name, values in self._chosen(choices).items():
            total = name.replace("new_", "total_", 1)
            if name != total and total in columns:
                values, totals = _reconciled(name, values, columns[total], notes)
                columns[total] = totals.combine_first(columns[total])
            elif name != total:
                notes.append(f"The page has no total to check {name} against.")
            columns[name] = values.combine_first(columns.get(name, values))
        if not columns:
            raise ValidationError(f"the page has no dated cases, deaths or doses. {self.listing()}")
        return Reports(pd.concat(columns, axis=1, sort=True), "dghs", CREDIT, "Bangladesh", notes)

    def _chosen(self, choices: Mapping[str, ChartChoice]) -> dict[str, pd.Series]:
        chosen = {}
        for name, choice in choices.items():
            values = self.charts.get(choice.id, {}).get(choice.series)
            if values is None:
                raise ValidationError(
                    f"the page has no chart {choice.id}:{choice.series}. {self.listing()}"
                )
            chosen[name] = as_series(values)
        rivals: dict[str, dict[str, pd.Series]] = {}
        for chart, series in self.charts.items():
            for label, values in series.items():
                if meant := headings.meaning(label):
                    meant = (
                        meant.replace("cases", "deaths")
                        if "death" in chart and "case" not in label.casefold()
                        else meant
                    )
                    kind = "total" if headings.looks_cumulative(as_series(values)) else "new"
                    name = f"{kind}_{meant}" if headings.is_bare(meant) else meant
                    rivals.setdefault(name, {})[f"{chart}:{label}"] = as_series(values)
        for name in sorted(rivals.keys() - chosen.keys()):
            known = {k: v for k, v in rivals[name].items() if k.partition(":")[0] in KNOWN_CHARTS}
            first, *others = (known or rivals[name]).values()
            if all(first.equals(other) for other in others):
                chosen[name] = first
            elif not choices:
                raise ValidationError(f"several charts could be {name}. {self.listing()}")
        return chosen

    def listing(self) -> str:
        """Return a sentence that lists the charts, and says how to choose one."""
        dated = [f"{chart}:{name}" for chart, series in self.charts.items() for name in series]
        if not dated + self.undated:
            return "The page has no charts. Save the dashboard from a browser, once it has loaded."
        listing = "".join(f"\n  {chart}" for chart in dated + self.undated)
        return f"{setting('charts', 'new_cases=ID:SERIES')} The page's charts are:{listing}"


def _by_date(series: ChartSeries, day: date | None, year: int | None, date_order: str) -> ByDate:
    labels = series.labels
    if len(labels) < 2 or not all(isinstance(label, str) and is_date(label) for label in labels):
        raise ValidationError("not by date")
    if len(labels) != len(series.values):
        raise ValidationError(f"{len(series.values)} values for {len(labels)} dates")
    dates = read_dates(labels, date_order, year, day)
    if len(set(dates)) < len(dates):
        raise ValidationError("a date is there twice")
    values = {}
    for when, value in zip(dates, series.values, strict=True):
        found = readings(value or "") if value is None or isinstance(value, str) else {}
        number = value if isinstance(value, float) else found.get("point", math.inf)
        if math.isinf(number):
            raise ValidationError(f"the value of {when} is no number")
        if not math.isnan(number):
            values[str(when)] = number
    if not values:
        raise ValidationError("empty")
    return values


def as_series(values: ByDate) -> pd.Series:
    """Return `values`, which are keyed by ISO date, as a pandas Series in order of date."""
    return pd.Series(
        list(values.values()), pd.DatetimeIndex(list(values)).as_unit("us"), float
    ).sort_index()


def _reconciled(
    name: str, counts: pd.Series, totals: pd.Series, notes: list[str]
) -> tuple[pd.Series, pd.Series]:
    """Return the counts and their running total, after checking them against the page's total."""
    day, total = totals.index[-1], totals.iloc[-1]
    added = counts.loc[:day].sum()
    if added > total:
        raise ValidationError(
            f"{name} adds up to {added:,.0f}, more than the page's total of {total:,.0f} on "
            f"{day.date()}. It may be the wrong chart. {setting('charts', f'{name}=ID:SERIES')}"
        )
    days = pd.date_range(counts.index[0], max(counts.index[-1], day), unit="us")
    gaps = counts.index.to_series().diff().dt.days.dropna()
    coarse = counts.index.is_month_end.all() or (len(gaps) > 1 and (gaps == 7).all())
    if added == total and not coarse:
        counts = counts.reindex(days, fill_value=0.0)  # nothing is left for the days not shown
    if added == total:
        return counts, counts.cumsum()
    notes.append(
        f"{name} adds up to {added:,.0f}, and the page's total is {total:,.0f}. The chart may show "
        f"only the days from {days[0].date()}, so it could not be checked."
    )
    # Back from each headline, as far as the counts have no gap.
    daily, rebuilt = counts.reindex(days), pd.Series(index=days[:0], dtype=float)
    for when, headline in totals.items():
        later = daily.loc[:when][::-1].cumsum(skipna=False).shift(fill_value=0.0)
        rebuilt = (headline - later).dropna().combine_first(rebuilt)
    return counts, rebuilt
