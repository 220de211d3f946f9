"""Our World in Data's COVID-19 table: fetched, checked against the last, and read by location."""

import logging
import os
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path

from epifit.errors import EpifitError
from epifit.series import Reports
from epifit.sources import headings, places
from epifit.sources.hints import Hints
from epifit.sources.layouts import read_grid
from epifit.sources.long_table import Excerpt, LongTable
from epifit.sources.snapshots import Snapshot, SnapshotStore, without_credentials
from epifit.sources.transfer import Unavailable, is_offline, is_url

FILE, FROZEN_FILE = "compact.csv", "owid-covid-data.csv"
PUBLISHER = "https://catalog.ourworldindata.org/garden/covid/latest/compact"
FROZEN_PUBLISHER = "https://raw.githubusercontent.com/owid/covid-19-data/master/public/data"
LICENCE = "CC BY 4.0"
CREDIT = f"Our World in Data, COVID-19 dataset ({LICENCE})"
CASES = "total_cases"
MOST_LOSS = 0.1  # of a location's values, from one download to the next

_log = logging.getLogger(__name__)


def download(store: SnapshotStore, accept_less: bool = False) -> Snapshot:
    """From the mirror if one is set, else from the publisher. Raises `Unavailable`."""
    mirror, last = os.environ.get("EPIFIT_MIRROR", "").rstrip("/"), store.latest()
    addresses = [f"{mirror or PUBLISHER}/{FILE}"]
    # The frozen file ends in August 2024, so it never takes the place of the catalog's.
    if (not last or last.address.endswith(FROZEN_FILE)) and (mirror or not is_offline()):
        addresses.append(f"{mirror or FROZEN_PUBLISHER}/{FROZEN_FILE}")
    failures: list[str] = []
    for address in addresses:
        try:
            snapshot = store.add(address, LICENCE, partial(_check, accept_less=accept_less))
        except Unavailable as reason:
            failures.append(f"Could not get {without_credentials(address)}: {reason}.")
            continue
        if failures:
            _log.warning("%s Using OWID's frozen file, which ends in August 2024.", failures[0])
        return snapshot
    raise Unavailable(" ".join(failures))


def refresh(store: SnapshotStore, accept_less: bool = False) -> Snapshot | None:
    """A new download; failing that, the last snapshot if there is one."""
    try:
        return download(store, accept_less)
    except Unavailable as reason:
        failure = str(reason)
    mirror = os.environ.get("EPIFIT_MIRROR", "")
    if last := store.latest():
        age = f"{last.age_in_days} day{'s' * (last.age_in_days != 1)} old"
        _log.warning("%s Using the snapshot of %s, which is %s.", failure, last.retrieved[:10], age)
    elif mirror and not is_url(mirror) and not Path(mirror).is_dir():
        raise EpifitError(
            f"EPIFIT_MIRROR is '{mirror}', which is neither a folder nor an http(s) address. "
            f"Point it at the folder that holds {FILE}, or unset it."
        )
    else:
        _log.warning("%s There is no earlier snapshot.", failure)
    return last


def excerpt(path: Path, locations: Iterable[str]) -> Excerpt:
    if (table := LongTable.open(path)) is None:
        raise EpifitError(f"{path} is not OWID's table. Fetch it again.")
    return table.excerpt(locations)


def countries(path: Path) -> list[str]:
    """Without continents and other groups, to which OWID gives a code of its own or none."""
    return sorted(
        name
        for name, *codes in excerpt(path, []).names.values()
        if places.is_country(name) or any(code and "_" not in code for code in codes)
    )


def read_location(lines: Excerpt, location: str, wanted: Collection[str]) -> Reports:
    """Every column of one location by date. Those not `wanted` are left blank, and not parsed."""
    hints = Hints(location=location, decimal="point")
    return replace(read_grid(lines.grid_of(location), hints, wanted), origin="owid", credit=CREDIT)


def _check(path: Path, last: Path | None, accept_less: bool) -> None:
    table = LongTable.open(path)
    if table is None or CASES not in table.header:
        raise Unavailable(f"it is not a table of locations, dates and {CASES}")
    before = LongTable.open(last) if last and not accept_less else None
    counted = [n for n in (before or table).header if headings.meaning(n) == n]
    if gone := [name for name in counted if name not in table.header]:
        raise _less(f"it has lost the column {gone[0]}")
    if not (now := _census(table, counted)):
        raise Unavailable("it has no rows")
    for (place, name), count in (_census(before, counted) if before else {}).items():
        if now[place, name] < (1 - MOST_LOSS) * count - 1:
            raise _less(
                f"{name} of {place} has shrunk from {count:,} values to {now[place, name]:,}"
            )


def _census(table: LongTable, names: list[str]) -> Counter[tuple[str, str]]:
    """How many values each location has of each series. It also finds a row that was cut."""
    columns, patterns = (
        [table.header.index(name) for name in names],
        Counter[tuple[str, tuple[bool, ...]]](),
    )
    try:
        for first, place, run in table.runs():
            for number, line in enumerate(run.splitlines() if place else (), first):
                cells: Sequence[bytes | str] = line.split(b",")
                if len(cells) != len(table.header):
                    cells = table.cells(number, line)
                patterns[place, tuple([bool(cells[column]) for column in columns])] += 1
    except EpifitError:
        raise Unavailable("it stops in the middle of a row") from None
    census: Counter[tuple[str, str]] = Counter()
    for (place, filled), count in patterns.items():
        census.update({(places.identity(place), name): count for name in compress(names, filled)})
    return census


def _less(problem: str) -> Unavailable:
    return Unavailable(f"{problem}. If that is right, run again with --accept-less")
