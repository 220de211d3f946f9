"""The names of countries, so that a study and a file may spell the same country differently.

A country is known by its ISO codes, its official and common names, and some former names.
"""

import re
from collections.abc import Iterable
from functools import cache

from epifit.core.errors import ValidationError, suggest
from epifit.data.cells import folded, without_letter

# What OWID, JHU, WHO and older atlases call them, where ISO 3166 has another name.
_ALSO = {
    "BRN": "Brunei",
    "CIV": "Ivory Coast",
    "COD": "Democratic Republic of Congo; Democratic Republic of the Congo;"
    "Congo (Kinshasa); DR Congo; DRC; Zaire",
    "COG": "Congo (Brazzaville); Republic of Congo",
    "CPV": "Cape Verde",
    "FRO": "Faeroe Islands",
    "FSM": "Micronesia; Micronesia (country)",
    "GBR": "UK; Great Britain",
    "KOR": "Korea, South; Republic of Korea",
    "LKA": "Ceylon",
    "MKD": "Macedonia",
    "MMR": "Burma",
    "PRK": "Korea, North",
    "PSE": "Palestine; West Bank and Gaza",
    "RUS": "Russia",
    "SWZ": "Swaziland",
    "TLS": "East Timor; Timor",
    "TUR": "Turkey",
    "VAT": "Vatican; Holy See",
    "XKX": "Kosovo",
}


def identity(name: str) -> str:
    """Return a key that is the same for every name of one country.

    For any other place, the key is its `name` without case, accents and punctuation.
    """
    key = _key(name)
    return _countries().get(key, key)


def is_same(one: str, other: str) -> bool:
    """Return whether two names are of the same place."""
    return one == other or identity(one) == identity(other)


def is_country(name: str) -> bool:
    """Return whether `name` is the name of a country. A code of two or three letters is not."""
    return len(_key(name)) > 3 and _key(name) in _countries()


def full_name(name: str) -> str:
    """Return a country's name if `name` is its ISO code in capitals, and otherwise `name`."""
    import pycountry  # slow to import

    if not (len(name) == 3 and name.isupper()):
        return name
    country = pycountry.countries.get(alpha_3=name)
    return str(getattr(country, "common_name", country.name)) if country else name


def spellings(wanted: str, present: Iterable[str]) -> list[str]:
    """Return the names in `present` that mean the place `wanted`, or raise a `ValidationError`."""
    present = sorted(set(filter(None, present)))
    if found := [name for name in present if identity(name) == identity(wanted)]:
        return found
    raise ValidationError(f"the data have no location '{wanted}'. {suggest(wanted, present)}")


def _key(name: str) -> str:
    words = re.findall(r"[^\s,.'()*-]+", folded(without_letter(name)).replace("&", " and "))
    return " ".join({"st": "saint"}.get(word, word) for word in words if word != "the")


@cache
def _countries() -> dict[str, str]:
    import pycountry  # slow to import

    kinds = ("alpha_2", "alpha_3", "name", "common_name", "official_name")
    known = {
        _key(getattr(c, kind, c.name)): c.alpha_3 for c in pycountry.countries for kind in kinds
    }
    return known | {_key(name): code for code, names in _ALSO.items() for name in names.split(";")}
