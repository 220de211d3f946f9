"""A study's reports from two sources: which is fitted, and how they differ."""

from dataclasses import replace

import pandas as pd

from epifit.errors import EpifitError
from epifit.series import Reports
from epifit.sources.derived import has_values
from epifit.study.definition import Study
from epifit.study.selection import select_series

LONGEST_SILENCE = pd.Timedelta(days=14)


def lacking(study: Study, reports: Reports) -> list[str]:
    return sorted(name for name in study.side_columns if not has_values(reports, name))


def supplemented(study: Study, reports: Reports, owid: Reports | None) -> Reports:
    """What is fitted is never taken from elsewhere. The population and the doses may be."""
    table, notes, names = reports.table, list(reports.notes), lacking(study, reports)
    if owid and _of_another_population(reports, owid):
        owid = None
        notes.append(
            "Its population is not that of the whole country, so nothing is taken from OWID."
        )
    if owid and (found := [name for name in names if name in owid.table]):
        own = table.drop(columns=found, errors="ignore")
        table = pd.concat([own, owid.table[found]], axis=1, sort=True)
        notes.append(f"{' and '.join(found)}: taken from {owid.credit}, for {owid.location}.")
        names = [name for name in names if name not in found]
    at_home = study.data.location == study.document.content["data"].get("location")
    for parameter, entry in study.inputs.items():
        if entry.column in names and entry.blanks == "zero":
            table = table.assign(**{entry.column: float("nan")})
        elif entry.column in names and entry.reading == "start" and at_home:
            value = study.model.parameters[parameter].value
            table = table.assign(**{entry.column: value})
            notes.append(
                f"There is no {entry.column}, so {parameter} keeps its value of {value:,.10g}."
            )
        elif entry.column in names:
            raise EpifitError(
                f"{reports.credit} has no {entry.column}, and none was found for "
                f"{study.data.location} in OWID. Add a column '{entry.column}'."
            )
    return replace(reports, table=table, notes=notes)


def _of_another_population(reports: Reports, owid: Reports) -> bool:
    if not (has_values(reports, "population") and has_values(owid, "population")):
        return False
    return not 0.8 < reports.table["population"].mean() / owid.table["population"].mean() < 1.25


def preferring(study: Study, dghs: Reports | None, owid: Reports | None) -> Reports | None:
    """DGHS if it covers the window, and else OWID."""
    if dghs is None:
        return owid
    dghs = supplemented(study, dghs, owid)
    if _covers(study, dghs, owid):
        chosen, notes = dghs, []
    elif owid:
        chosen, notes = owid, ["DGHS does not cover the window, so OWID's series are used."]
    else:
        return None
    notes += _differences(study, dghs, owid) if owid else []
    return replace(chosen, notes=(*chosen.notes, *notes))


def _covers(study: Study, reports: Reports, owid: Reports | None) -> bool:
    try:
        start, end = map(pd.Timestamp, select_series(study, reports).source.window)
    except EpifitError:
        return False
    earliest = end - (study.window.end - study.window.start) if study.span.length else start
    step = study.window.dates[1] - study.window.start
    for each in study.observations:
        dates = reports.table[each.column].loc[start:end].dropna().index.union([earliest, end])
        silent = dates.to_series().diff().max() > max(LONGEST_SILENCE, 1.5 * step)
        rival = owid and study.span.end is None and owid.table[each.column].last_valid_index()
        if silent or (rival and rival > end + LONGEST_SILENCE):
            return False
    return True


def _differences(study: Study, dghs: Reports, owid: Reports) -> list[str]:
    notes = []
    for name in dict.fromkeys(each.column for each in study.observations):
        if has_values(dghs, name) and has_values(owid, name):
            gaps = (
                (dghs.table[name] - owid.table[name])
                .dropna()
                .loc[study.span.start : study.span.end]
            )
            if gaps.any():
                day = gaps.abs().idxmax()
                notes.append(
                    f"DGHS and OWID differ in {name} on {(gaps != 0).sum():,} of {len(gaps):,} "
                    f"shared dates, most on {day.date()}: {dghs.table.at[day, name]:,.0f} against "
                    f"{owid.table.at[day, name]:,.0f}."
                )
            elif len(gaps):
                notes.append(f"DGHS and OWID agree on {name} on all {len(gaps):,} shared dates.")
    return notes
