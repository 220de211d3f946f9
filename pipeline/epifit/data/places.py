"""Countries by name, former name or ISO code."""

import re
from collections.abc import Iterable
from functools import cache

from epifit.core.errors import ValidationError, suggest
from epifit.data.cells import folded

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
    """The same for every name of one country. Any other place has only its own."""
    key = _key(name)
    return _countries().get(key, key)


def is_same(one: str, other: str) -> bool:
    return one == other or identity(one) == identity(other)


def is_country(name: str) -> bool:
    return len(_key(name)) > 3 and _key(name) in _countries()


def spellings(wanted: str, present: Iterable[str]) -> list[str]:
    """Those of `present` that name the place. Raises a `ValidationError` if none does."""
    present = sorted(set(filter(None, present)))
    if found := [name for name in present if identity(name) == identity(wanted)]:
        return found
    raise ValidationError(f"the data have no location '{wanted}'. {suggest(wanted, present)}")


def _key(name: str) -> str:
    words = re.findall(r"[^\s,.'()*-]+", folded(name).replace("&", " and "))
    return " ".join({"st": "saint"}.get(word, word) for word in words if word != "the")


@cache
def _countries() -> dict[str, str]:
    import pycountry  # slow to import

    kinds = ("alpha_2", "alpha_3", "name", "common_name", "official_name")
    known = {
        _key(getattr(c, kind, c.name)): c.alpha_3 for c in pycountry.countries for kind in kinds
    }
    return known | {_key(name): code for code, names in _ALSO.items() for name in names.split(";")}
