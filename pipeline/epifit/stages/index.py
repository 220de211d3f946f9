"""From the studies' cards to the page that lists them."""

import logging
from typing import Any

from epifit.files import read_record, write_text
from epifit.report.pages import index_page
from epifit.stages.layout import AUDIT, CARDS, FITS, Layout

_log = logging.getLogger(__name__)


def index_cards() -> list[dict[str, Any]]:
    return [
        read_record(path, "Run 'epifit report' for this study.")
        for path in sorted(CARDS.glob("*.json"))
        if Layout.of(path.stem).report.is_file()
    ]


def run() -> None:
    audited = any((AUDIT / "figures").glob("*.png"))  # with no papers listed, its page is empty
    write_text(FITS / "index.html", index_page(index_cards(), audited))
    _log.info("All reports are listed in %s", FITS / "index.html")
