"""The dashboard's pages, fetched. They show recent days and totals, which add up over the runs."""

import logging
import os
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime, timedelta, timezone
from pathlib import Path

from epifit import limits
from epifit.document import Mistake
from epifit.files import read_record, write_record
from epifit.series import Reports
from epifit.sources.dghs.page import parse_page
from epifit.sources.dghs.series import CREDIT, Figures
from epifit.sources.grid import decode
from epifit.sources.hints import ChartChoice
from epifit.sources.snapshots import SnapshotStore
from epifit.sources.transfer import Forbidden, NotThere, Unavailable, is_offline

PUBLISHER = "https://dashboard.dghs.gov.bd/pages"
PAGES = ("covid19.php", "covid19-vaccination-update.php")
DHAKA = timezone(timedelta(hours=6))
MOST_FALL = 0.1  # of a total, from one page to the next

_log = logging.getLogger(__name__)


def refresh(folder: Path, choices: Mapping[str, ChartChoice], accept_less: bool = False) -> None:
    """A page that fails, or that fails its checks, leaves what was collected as it was."""
    mirror = os.environ.get("EPIFIT_MIRROR")
    if is_offline() and not mirror:
        return
    for page in PAGES:
        address = f"{(mirror or PUBLISHER).rstrip('/')}/{page}"
        try:
            _collect(folder, address, choices if page == PAGES[0] else {}, accept_less)
        except Forbidden as reason:
            _log.warning(
                "DGHS does not serve %s to programs: %s. Open it in a browser, save it as HTML, "
                "and run 'epifit run STUDY --data FILE'.",
                *(page, reason),
            )
        except Unavailable as reason:
            if not (mirror and isinstance(reason, NotThere)):  # a mirror need not have them
                _log.warning("Could not use DGHS's %s: %s", page, str(reason).rstrip(".") + ".")


def collected_reports(folder: Path, choices: Mapping[str, ChartChoice]) -> Reports | None:
    """Raises a `Mistake` if a chart that is asked for has never been seen."""
    figures = _collected(folder)
    return figures.reports(choices) if figures.charts or figures.headlines else None


def _collected(folder: Path) -> Figures:
    if not (path := folder / "collected.json").exists():
        return Figures()
    return Figures(**read_record(path, "Restore it from a backup, or delete it to start again."))


def _collect(
    folder: Path, address: str, choices: Mapping[str, ChartChoice], accept_less: bool
) -> None:
    figures = _collected(folder)

    def dated(path: Path, retrieved: datetime) -> Figures:
        page = parse_page(decode(path, path.read_bytes(), None)[0])
        return Figures.of(page, retrieved.astimezone(DHAKA).date())

    def check(path: Path, _: Path | None) -> None:
        arrived = dated(path, datetime.now(DHAKA))
        try:
            arrived.reports(choices)
        except Mistake as mistake:
            raise Unavailable(str(mistake)) from None
        if not accept_less:
            _refuse_falls(figures, arrived)

    store = SnapshotStore(folder / Path(address).stem)
    snapshot = store.add(address, CREDIT, check, ".html", limits.PAGE_BYTES)
    figures.absorb(dated(store.verified_path(snapshot), datetime.fromisoformat(snapshot.retrieved)))
    write_record(folder / "collected.json", asdict(figures))


def _refuse_falls(collected: Figures, arrived: Figures) -> None:
    for name, by_date in arrived.headlines.items():
        ((day, value),) = by_date.items()
        earlier = {when: v for when, v in collected.headlines.get(name, {}).items() if when <= day}
        if (
            earlier
            and not name.startswith("new_")
            and value < (1 - MOST_FALL) * (last := earlier[max(earlier)])
        ):
            raise Unavailable(
                f"{name} fell from {last:,.0f} to {value:,.0f}. If that is right, run again with "
                "--accept-less"
            )
