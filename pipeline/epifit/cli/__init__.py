"""The command line, a thin shell around the library.

`app` gathers the commands, and `options` holds what they share. `main` shows errors as messages,
with no traceback.
"""

import io
import logging
import sys

from epifit.cli.app import app
from epifit.core.allocators import spare_the_allocators
from epifit.core.errors import EpifitError
from epifit.core.progress import working_on


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def main() -> None:
    """Run the command in `sys.argv`. On an error, print its message and exit with status 1."""
    spare_the_allocators()
    for stream in (sys.stdout, sys.stderr):  # Windows' code pages lack Bengali and Amharic
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log = logging.getLogger("epifit")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with working_on("Working"):
            app(prog_name="epifit")
    except EpifitError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(
            f"error: {error.filename or 'a file'}: {error.strerror or error}. "
            "Check the path, its permissions and the free space."
        )
