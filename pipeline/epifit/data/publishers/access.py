"""Where the publishers' files are fetched from, and the ways in which a fetch can fail.

Two variables of the environment change where: `EPIFIT_MIRROR` and `EPIFIT_OFFLINE`.
"""

import os

from epifit.core.errors import EpifitError


class Unavailable(EpifitError):
    """An error for a source that did not deliver its file. The message says why."""


class NotThere(Unavailable):
    """An error for a file that the source does not have."""

    pass


class Forbidden(Unavailable):
    """An error for a file that the source refuses to give to programs."""

    pass


def is_url(address: str) -> bool:
    """Return whether `address` is on the web, and not a path on this computer."""
    return address.lower().startswith(("http://", "https://"))


def is_offline() -> bool:
    """Return whether `EPIFIT_OFFLINE` forbids the use of the network."""
    return os.environ.get("EPIFIT_OFFLINE", "") not in ("", "0")


def mirror() -> str:
    """Return the folder or base URL that stands in for every publisher, or "" if there is none."""
    return os.environ.get("EPIFIT_MIRROR", "").rstrip("/")
