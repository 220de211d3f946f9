"""The vocabulary of headings, in several languages.

A heading may name a series (such as new cases), a time (such as a week), or a label that sorts the
rows (such as a district). Series are given the names of OWID's columns.
"""

import re
from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

from epifit.data.cells import folded, without_letter, words_of

_SUBJECTS = {
    "deaths": words_of("death deaths died dead deces muertes obitos মৃত্যু মৃত মৃতের মৃত্যুর"),
    "tests": words_of("test tests tested পরীক্ষা"),
    "recovered": words_of("recovered recoveries সুস্থ"),
    "vaccinations": words_of("vaccinations doses"),
    "cases": words_of("case cases cas casos falle infections রোগী"),
}
# Of cases, unless another subject is named: "confirmed deaths".
_OF_CASES = words_of(
    "confirmed confirmes confirmados positive infected affected শনাক্ত শনাক্তের আক্রান্ত আক্রান্তের"
)
TOTAL = words_of("total totals cumulative cumul cum cumules acumulados মোট")
_NEW = words_of("new newly daily weekly monthly 24 24h nouveaux nuevos novos neue নতুন দৈনিক")
_IDLE = words_of(
    "number no n count of the in to due by date last hours covid covid19 19 reported admitted "
    "vaccine administered given running de nombre সংখ্যা"
)
_OF_ANOTHER_KIND = words_of("per rate smoothed biweekly active hospital icu suspected probable")
_OWN_NAMES = ("population", "people_vaccinated", "people_fully_vaccinated", "total_boosters")
TOTALS_FROM = 10  # values. Fewer may well rise throughout by chance.


def simplified(heading: str) -> str:
    """Return a `heading` in lower case, without accents, and with spaces between its words."""
    return " ".join(re.findall(r"[^\s_/]+", folded(heading)))


def meaning(heading: str) -> str | None:
    """Return the series that a `heading` names, or None if any of its words is unknown.

    The result is such as "total_cases", or a bare "cases" if the heading does not say which kind.
    """
    heading = without_letter(heading)
    joined = simplified(heading).replace(" ", "_")
    if joined in _OWN_NAMES:
        return joined
    words = words_of(heading)
    named = [subject for subject, own in _SUBJECTS.items() if words & own]
    if named in ([], ["tests"]) and words & _OF_CASES:  # positive tests are cases
        words, named = words - _SUBJECTS["tests"], ["cases"]
    if len(named) != 1 or words - _SUBJECTS[named[0]] - _OF_CASES - TOTAL - _NEW - _IDLE:
        return None
    if words & TOTAL and words & _NEW:
        return named[0]  # "daily total" is said of both
    return f"{'total_' if words & TOTAL else 'new_' if words & _NEW else ''}{named[0]}"


def meaning_of_rows(ways: list[str]) -> str | None:
    """Return the series that a heading of two rows names, or None.

    Args:
        ways: The ways to read the heading: both rows joined, and then each row alone.
    """
    if ways and words_of(ways[0]) & _OF_ANOTHER_KIND:
        return None
    return next(filter(None, map(meaning, ways)), None)


def is_bare(name: str) -> bool:
    """Return whether a series' `name` does not say if the counts are new or cumulative. "cases" is
    such a name.
    """
    return name in _SUBJECTS


def rises_and_falls(values: pd.Series) -> tuple[int, int]:
    """Return how many times the `values` rise, and how many times they fall."""
    steps = np.diff(values.dropna().to_numpy())
    return int((steps > 0).sum()), int((steps < 0).sum())


def looks_cumulative(values: pd.Series) -> bool:
    """Return whether the `values` rise throughout, except for rare corrections.

    Values that fall at each of their last two steps have passed a peak, as a total never does. Nor
    does a short total need more than one correction.
    """
    rises, falls = rises_and_falls(values)
    past_a_peak = (np.diff(values.dropna().to_numpy())[-2:] < 0).all()
    needed = max(8 * falls, 24 if falls > 1 else 1)
    return values.count() >= TOTALS_FROM and rises >= needed and not past_a_peak


def subject(text: str) -> str | None:
    """Return what a `text` counts, such as "deaths", whatever else it says. None if nothing."""
    words = words_of(text)
    return next((name for name, own in _SUBJECTS.items() if words & own), None)


def known_words(words: Iterable[str]) -> list[str]:
    """Return those `words` that describe a series, or none if together they name no series."""
    known = set().union(*_SUBJECTS.values(), _OF_CASES, TOTAL, _NEW, _IDLE)
    found = [word for word in words if folded(word) in known]
    return found if meaning(" ".join(found)) else []


def names_counts(heading: str) -> bool:
    """Return whether a column with this `heading` could hold counts."""
    counts = words_of("value values count counts number n numeric")
    return bool(subject(heading) or words_of(heading) & (counts | _OF_CASES | TOTAL | _NEW))


def tag_in_words(tag: str) -> str:
    """Return an ordinary heading for a `tag` of the Humanitarian Exchange Language (HXL), such as
    #affected+killed.
    """
    name, *attributes = tag.casefold().replace(" ", "").lstrip("#").split("+")
    if name != "affected":
        return " ".join([name, *attributes])
    words = ["dead" if attribute == "killed" else attribute for attribute in attributes]
    return " ".join(words) if meaning(" ".join(words)) else ""


def series_in_file_name(stem: str) -> str | None:
    """Return the series that a file's name gives, or None.

    OWID and JHU name their files so: total_cases, or time_series_covid19_deaths_global.
    """
    words = words_of(stem)
    if words & _OF_ANOTHER_KIND or ("weekly" in words and "total" not in words):
        return None
    known = set().union(*_SUBJECTS.values(), _OF_CASES, TOTAL, {"new"})
    return meaning(" ".join(words & known))


# What a heading says of dates: their unit, their calendar, and which day of a period they are.

_A_DATE = words_of("date dates datum fecha data onset তারিখ ቀን")
_PERIODS = {
    "year": words_of("year yr annee ano anio jahr anno tahun efy বছর সাল ዓመት አመት"),
    "month": words_of("month mois mes monat mese bulan মাস ወር"),
    "week": words_of("week weeks wk ew semaine sem semana se woche kw settimana minggu সপ্তাহ ሳምንት"),
    "day": words_of("day jour dia tag"),
}
_DATE = _A_DATE.union(words_of("period periode periodo time"), *list(_PERIODS.values())[1:])
# What is joined to those in words such as yearweek, enddate or periodname.
_JOINED = re.compile(
    r"(?:epi|iso|mmwr|year|report|onset|start|end|kalender|melde)?"
    r"(week|month|year|date|period|woche|jahr|monat)(?:name|num|number|no|start|end|ending|rep)?"
)
_STARTS = words_of(
    "start starting startdate weekstart begin beginning commencing from ini inicio inicial debut "
    "beginn anfang"
)
_ENDS = words_of("end ending ended enddate weekend weekending fin fim ende")


def names_dates(heading: str) -> bool:
    """Return whether a column with this `heading` holds dates or periods."""
    return bool(_of_time(heading) & _DATE) and meaning(heading) is None


def names_a_date(heading: str) -> bool:
    """Return whether a column with this `heading` holds single dates, and not periods of unknown
    length.
    """
    return bool(_of_time(heading) & _A_DATE)


def names_period(heading: str, period: str) -> bool:
    """Return whether a `heading` names the `period`: "year", "month", "week" or "day"."""
    return bool(_of_time(heading) & _PERIODS[period]) and not subject(heading)


def _of_time(heading: str) -> set[str]:
    """Return a heading's words, with a joined word such as "yearweek" cut down to "week"."""
    joined = {word: _JOINED.fullmatch(word) for word in words_of(heading)}
    return {found[1] if found else word for word, found in joined.items()}


def names_starts(heading: str) -> bool:
    """Return whether a `heading` says that its dates are the first days of periods."""
    return bool(words_of(heading) & _STARTS) or simplified(heading) in ("w c", "week of")


def names_ends(heading: str) -> bool:
    """Return whether a `heading` says that its dates are the last days of periods."""
    return bool(words_of(heading) & _ENDS)


def week_system(heading: str) -> Literal["iso", "mmwr"] | None:
    """Return the system of weeks that a `heading` names, or None.

    The semana epidemiológica (SE) of the Americas ends on Saturday, as the MMWR's week does.
    """
    if re.search(r"mmwr|\bcdc\b|semana epi", simplified(heading)) or "se" in words_of(heading):
        return "mmwr"
    return "iso" if re.search(r"\biso", simplified(heading)) else None


def names_ethiopian_dates(heading: str) -> bool:
    """Return whether a `heading` says that its dates are in the Ethiopian calendar."""
    return bool(re.search(r"\b(e\.? ?c|efy|ethiopian)\b|ዓ[. ] ?ም", simplified(heading)))


def names_gregorian_dates(heading: str) -> bool:
    """Return whether a `heading` says that its dates are in the Gregorian calendar."""
    return bool(re.search(r"\b(g\.? ?c\b|gregorian|iso)", simplified(heading)))


def is_of_ethiopia(heading: str) -> bool:
    """Return whether a `heading` is in Ethiopic script, or names a woreda or a kebele."""
    return bool(words_of(heading) & {"woreda", "kebele"} or re.search("[\u1200-\u137f]", heading))


# The columns that sort rows by place, group or measure, and the labels that stand for a total.

_SUBNATIONAL = words_of(
    "location place area region district division province state county governorate gouvernorat "
    "woreda kebele zone zona upazila thana lga departement department departamento municipio "
    "municipality commune provincia estado canton prefecture bundesland landkreis oblast orgunit "
    "organisation facility country countryname pays pais adm adm0 adm1 adm2 adm3 admin admin0 "
    "admin1 admin2 admin3 জেলা বিভাগ উপজেলা ወረዳ ዞን ክልል"
)
_GROUPS = words_of("age ages agegroup edad idade etaria altersgruppe sex gender sexe sexo বয়স")
_MEASURES = words_of(
    "indicator indicateur indicador measure metric variable series source definition unit dx res"
)
_RATES = words_of(
    "rate per percent percentage pct ratio mean average incidence positivity cfr taux "
    "incidencia inzidenz tasa taxa quote anteil share proportion prevalence completeness "
    "timeliness coverage rt"
)
_WHOLE = words_of(
    "alle all national nationwide overall both whole ensemble tous todos todas nacional insgesamt "
    "জাতীয় ድምር ጠቅላላ"
)
_PLACES = ("country", "location", "entity", "country region", "country name", "region", "district",
           "countriesandterritories", "division", "province", "state", "county",
           "organisation unit")  # fmt: skip
_CODES = ("code", "iso code", "country code", "iso3")


def kind_of_label(heading: str) -> str | None:
    """Return what a column with this `heading` sorts rows by: "place", "group", "measure" or
    None.
    """
    words = words_of(heading)
    if words & {"organisation", "organization", "org"} and "unit" in words:
        return "place"
    if words & _MEASURES:
        return "measure"
    if subject(heading) or words & (_RATES | TOTAL | {"population", "type", "level"}):
        return None
    if words & _GROUPS and not re.search(r"\d", heading):
        return "group"
    return "place" if words & _SUBNATIONAL or simplified(heading) in _PLACES else None


def names_identifiers(heading: str) -> bool:
    """Return whether a column with this `heading` holds identifiers. "Case no" does, and "No of
    cases" does not.
    """
    words = simplified(heading).replace(".", "").split()
    if words_of(heading) & words_of("id uid sn serial sl patient name epid"):
        return True
    return words[-1:] in (["no"], ["nr"], ["number"], ["#"]) and "cases" not in words


def names_remarks(heading: str) -> bool:
    """Return whether a column with this `heading` holds comments or links."""
    return bool(words_of(heading) & words_of("comment comments note notes remark remarks url link"))


def names_rates(text: str) -> bool:
    """Return whether a `text` names a rate, a share or a mean. Such values do not add up."""
    return bool(
        words_of(text) & _RATES
        or re.search(r"%(?![0-9a-f]{2})|(?:tion|nce|ity)rate\b", folded(text))
    )


def names_the_whole(cell: str) -> bool:
    """Return whether a label in a `cell` stands for all the groups or places together.

    "All ages" and "National" do, and "National Capital Region" does not.
    """
    words = (
        words_of(cell) - _GROUPS - words_of("sexes regions districts groups level country grand")
    )
    return (bool(words) and words <= _WHOLE) or names_total(cell)


def names_total(cell: str) -> bool:
    """Return whether a `cell` has a word for "total"."""
    return bool(words_of(cell) & (TOTAL | {"sum", "subtotal", "summe", "gesamt", "সর্বমোট"}))


def place_columns(headings: list[str]) -> list[int]:
    """Return the index of the column of places among the `headings`, and then of their codes."""
    simple = [simplified(heading) for heading in headings]
    places = [simple.index(name) for name in _PLACES if name in simple][:1]
    return places + [simple.index(name) for name in _CODES if name in simple]


# The events that a line list dates, and the words for each. The likeliest words come first.
_EVENTS = {
    "death": ["death deaths died dead deces muerte defuncion fallecimiento obito tod মৃত্যুর"],
    "outcome": [
        "outcome issue desenlace evolucao evolucion discharge discharged recovery recovered"
    ],
    "other": ["birth born dob naissance nacimiento nascimento vaccination vaccine exposure travel"],
    "report": [
        "report reported reporting notification notified notificacion notificacao notific "
        "declaration meldedatum meldung rapport reporte received entry entered published "
        "publication announced version as",
        "confirmation confirmed confirmacion result results diagnosis diagnosed",
    ],
    "onset": [
        "onset symptom symptoms symptomes sintomas sin debut inicio erkrankungsbeginn rash "
        "reference ref event"
    ],
    "care": [
        "hospitalisation hospitalization hospitalised hospitalized admission admitted visit "
        "consultation seen",
        "sample specimen swab test tested collection prelevement muestra",
    ],
}


def event_of(heading: str) -> tuple[str, int] | None:
    """Return the event that a column of dates is of, and the rank of the word that says so.

    The event is "death", "outcome", "report", "onset", "care" or "other". None if no word is known.
    """
    words = words_of(heading)
    for event, ranks in _EVENTS.items():
        for rank, own in enumerate(ranks):
            if words & words_of(own) or words & {f"{word}date" for word in own.split()}:
                return event, rank
    return None
