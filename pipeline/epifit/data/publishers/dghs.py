"""The publishers for the COVID-19 and dengue dashboards of Bangladesh's DGHS.

A dashboard shows only recent days and totals, so each fetch is added to what was collected before.
The module `dghs_pages` reads a single page.
"""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, replace
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pandas as pd

from epifit.core import limits
from epifit.core.errors import EpifitError, ValidationError
from epifit.core.files import decode, read_record, write_record
from epifit.data.hints import ChartChoice, Hints
from epifit.data.places import is_same
from epifit.data.publishers.access import Forbidden, NotThere, Unavailable, is_offline, mirror
from epifit.data.publishers.dghs_pages import CREDIT, ByDate, Figures, as_series, parse_page
from epifit.data.publishers.publisher import DataEntry, Publisher, less
from epifit.data.publishers.snapshots import SnapshotStore
from epifit.data.series import Reports, with_derived

PUBLISHER = "https://dashboard.dghs.gov.bd/pages"
PAGES = ("covid19.php", "covid19-vaccination-update.php")
DHAKA = timezone(timedelta(hours=6))
SAVE_IT = "Open it in a browser, save it as HTML, and run 'epifit run STUDY --data FILE'."
MOST_FALL = 0.1  # of a total, from one page to the next

_log = logging.getLogger(__name__)


class Dghs(Publisher):
    """The COVID-19 dashboard of DGHS. OWID supplies the dates that the dashboard no longer
    shows.
    """

    hints, only_location, fallback, accumulates = ("charts",), "Bangladesh", "owid", True

    def download(self, accept_less: bool) -> None:
        """Collect the figures of each page. A page that fails gives only a warning."""
        for page in PAGES if mirror() or not is_offline() else ():
            address = f"{mirror() or PUBLISHER}/{page}"
            charts = self.entries[0].charts if page == PAGES[0] else {}
            try:
                _collect(self.store.folder, address, charts, accept_less)
            except Forbidden as reason:
                _log.warning("DGHS does not serve %s to programs: %s. %s", page, reason, SAVE_IT)
            except Unavailable as reason:
                if not (mirror() and isinstance(reason, NotThere)):  # a mirror need not have them
                    _log.warning("Could not use DGHS's %s: %s.", page, str(reason).rstrip("."))

    def read(self, entry: DataEntry, columns: Collection[str]) -> Reports | None:
        """Return all the figures that have been collected, or None if there are none yet."""
        figures = _collected(self.store.folder)
        if not (figures.charts or figures.headlines):
            return None
        return with_derived(figures.reports(entry.charts), columns)

    @staticmethod
    def read_saved_page(path: Path, html: str, hints: Hints) -> Reports:
        """Return the reports in a page that was saved from a browser.

        Nothing marks a page as one of DGHS's, so any page is taken to be one.
        """
        if hints.location and not is_same(hints.location, "Bangladesh"):
            raise ValidationError(
                f"DGHS reports on Bangladesh, not on {hints.location}. Give --location Bangladesh."
            )
        order = hints.date_order or "dmy"
        page = parse_page(html, order)
        figures = Figures.of(page, None, hints.year, order)
        if page.headlines and not (page.updated or figures.charts):
            raise EpifitError(
                f"{path} does not say when it was updated, so its figures have no date. Save a "
                "page that shows its date."
            )
        reports = figures.reports(hints.charts)
        notes = list(reports.notes)
        if page.headlines and not page.updated:
            notes.append(
                "The page does not say when it was updated, so its headlines are left out."
            )
        if "new_cases" not in reports.table and page.series:
            notes.append(f"No chart is named as daily cases. {figures.listing()}")
        credit = f"{CREDIT}: {page.title}" if page.title else CREDIT
        return replace(reports, credit=credit, notes=notes)


def figures_in(path: Path, retrieved: datetime) -> Figures:
    """Return the dated figures of the page at `path`, which was `retrieved` at the given time."""
    page = parse_page(decode(path.read_bytes())[0])
    return Figures.of(page, retrieved.astimezone(DHAKA).date())


def _collected(folder: Path) -> Figures:
    path = folder / "collected.json"
    if not path.exists():
        return Figures()
    return Figures(**read_record(path, "Restore it from a backup, or delete it to start again."))


def _collect(
    folder: Path, address: str, choices: Mapping[str, ChartChoice], accept_less: bool
) -> None:
    figures = _collected(folder)

    def check(path: Path, _: Path | None) -> None:
        try:
            arrived = figures_in(path, datetime.now(DHAKA))
            arrived.reports(choices)
        except ValidationError as invalid:
            raise Unavailable(str(invalid)) from None
        if not accept_less:
            _refuse_falls(figures, arrived)

    store = SnapshotStore(folder / Path(address).stem)
    snapshot = store.add(address, CREDIT, check, ".html", limits.PAGE_BYTES)
    figures.absorb(
        figures_in(store.verified_path(snapshot), datetime.fromisoformat(snapshot.retrieved))
    )
    write_record(folder / "collected.json", asdict(figures))


def _refuse_falls(collected: Figures, arrived: Figures) -> None:
    for name, by_date in arrived.headlines.items():
        ((day, value),) = by_date.items()
        earlier = {when: v for when, v in collected.headlines.get(name, {}).items() if when <= day}
        if not earlier or name.startswith("new_"):
            continue
        last = earlier[max(earlier)]
        if value < (1 - MOST_FALL) * last:
            raise less(f"{name} fell from {last:,.0f} to {value:,.0f}")


# DGHS's dengue page. Its charts hold the current year alone, so each fetch adds to the last.

PAGE = "heoc_dengue_v1.php"
SERIES = ("new_cases", "new_deaths")


class DghsDengue(Publisher):
    """The dengue dashboard of DGHS, whose charts hold only the current year."""

    hints, only_location, accumulates = ("charts",), "Bangladesh", True

    def download(self, accept_less: bool) -> None:
        """Fetch the page, and add its daily series to those that were collected before."""
        address, held = f"{mirror() or PUBLISHER}/{PAGE}", self._collected()

        def check(path: Path, _: Path | None) -> None:
            arrived = self._on_page(path, datetime.now(DHAKA))["new_cases"]
            if held["series"] and not accept_less:
                _refuse_less(held["series"]["new_cases"], arrived)

        try:
            snapshot = self.store.add(address, CREDIT, check, ".html", limits.PAGE_BYTES)
        except Unavailable as reason:
            advice = f" {SAVE_IT}" if isinstance(reason, Forbidden) else ""
            raise Unavailable(
                f"Could not use DGHS's {PAGE}: {str(reason).rstrip('.')}.{advice}"
            ) from None
        retrieved = datetime.fromisoformat(snapshot.retrieved)
        arrived = self._on_page(self.store.verified_path(snapshot), retrieved)
        series = held["series"] | {n: held["series"].get(n, {}) | new for n, new in arrived.items()}
        if series != held["series"]:
            write_record(self._record, {"series": series, "previous": held["series"]})

    def read(self, entry: DataEntry, columns: Collection[str]) -> Reports | None:
        """Return all the series that have been collected, or None if there are none yet."""
        return self._reports("series", columns)

    def previous(self, entry: DataEntry, columns: Collection[str]) -> Reports | None:
        """Return the series as they were before the last fetch that changed them."""
        return self._reports("previous", columns)

    @property
    def earlier(self) -> list[Publisher]:
        """An empty list: this source keeps no earlier versions of its series."""
        return []

    def versions(self) -> Iterator[Publisher]:
        """Yield the present version, which is the only one."""
        yield self

    @property
    def _record(self) -> Path:
        return self.store.folder / "collected.json"

    def _collected(self) -> dict[str, dict[str, ByDate]]:
        if not self._record.exists():
            return {"series": {}, "previous": {}}
        return read_record(self._record, "Restore it from a backup, or delete it to start again.")

    def _reports(self, key: str, columns: Collection[str]) -> Reports | None:
        series = self._collected()[key]
        if not series:
            return None
        table = pd.concat(
            {name: as_series(values) for name, values in series.items()}, axis=1, sort=True
        )
        reports = Reports(table, "dghs-dengue", f"{CREDIT}: dengue admissions", "Bangladesh")
        return with_derived(replace(reports, snapshot=self.store.latest()), columns)

    def _on_page(self, path: Path, retrieved: datetime) -> dict[str, ByDate]:
        figures = figures_in(path, retrieved)
        try:
            table = figures.reports(self.entries[0].charts).table
        except ValidationError as invalid:
            raise Unavailable(str(invalid)) from None
        if "new_cases" not in table:
            raise Unavailable(f"no chart is named as daily cases. {figures.listing()}")
        return {
            name: {f"{day:%Y-%m-%d}": value for day, value in table[name].dropna().items()}
            for name in SERIES
            if name in table
        }


def _refuse_less(held: ByDate, arrived: ByDate) -> None:
    if max(arrived) < max(held):
        raise less(f"it ends on {max(arrived)}, and the last page on {max(held)}")
    shared = held.keys() & arrived.keys()
    before, now = (sum(counts[day] for day in shared) for counts in (held, arrived))
    if now < (1 - MOST_FALL) * before:
        raise less(f"the cases of the same days fell from {before:,.0f} to {now:,.0f}")
