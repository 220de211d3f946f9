"""The stage `index`: it writes the page that lists all the reports of a project."""

import logging

from epifit.core.files import write_text
from epifit.project.layout import AUDIT, FITS, index_cards
from epifit.report.pages import render

_log = logging.getLogger(__name__)


def run() -> None:
    """Write `fits/index.html` from the studies' cards."""
    audited = any((AUDIT / "figures").glob("*.png"))  # with no papers listed, its page is empty
    write_text(
        FITS / "index.html", render("pages/index.html", cards=index_cards(), audited=audited)
    )
    _log.info("All reports are listed in %s", FITS / "index.html")
