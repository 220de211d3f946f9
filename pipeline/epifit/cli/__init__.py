"""The command line: errors as messages, and logs as plain lines."""

import atexit
import ctypes
import gc
import io
import logging
import platform
import sys

from epifit.cli.app import app
from epifit.cli.preloading import preloaded
from epifit.core.errors import EpifitError

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # of glibc's malloc.h


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def spare_the_allocators() -> None:
    # The scientific libraries create a million lasting objects. Sweeping them as they are imported,
    # and again on exit, would take a third of a short stage's time.
    gc.set_threshold(2_000_000)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":  # or it maps each large array afresh, page by page
        ctypes.CDLL(None).mallopt(M_MMAP_THRESHOLD, 1 << 24)
        ctypes.CDLL(None).mallopt(M_TRIM_THRESHOLD, 1 << 26)


def main() -> None:
    spare_the_allocators()
    with preloaded():
        _run()


def _run() -> None:
    for stream in (sys.stdout, sys.stderr):  # a legacy code page lacks β, and most place names
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log = logging.getLogger("epifit")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        app(prog_name="epifit")
    except EpifitError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(
            f"error: {error.filename or 'a file'}: {error.strerror or error}. "
            "Check the path, its permissions and the free space."
        )
