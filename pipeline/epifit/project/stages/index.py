"""From the studies' cards to the page that lists them."""

import logging

from epifit.core.files import write_text
from epifit.project.layout import AUDIT, FITS, index_cards
from epifit.report.pages import render

_log = logging.getLogger(__name__)


def run() -> None:
    audited = any((AUDIT / "figures").glob("*.png"))  # with no papers listed, its page is empty
    write_text(
        FITS / "index.html", render("pages/index.html", cards=index_cards(), audited=audited)
    )
    _log.info("All reports are listed in %s", FITS / "index.html")
