import os
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from builders import CATALOG, CORES, write_catalog
from epifit.core import parallel
from epifit.core.allocators import spare_the_allocators
from epifit.data.publishers import dghs, owid, transfer
from epifit.project import fingerprints
from epifit.report.figures import style

settings.register_profile("quick", derandomize=True, max_examples=150, deadline=None, database=None)
settings.load_profile("quick")
spare_the_allocators()
# The tests run commands in forks, which do not inherit the threads that read the graph of imports.
fingerprints._import_graph()
# Each of pytest's workers keeps to one core, so that the commands that it starts fork no workers.
if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [CORES[int(worker[2:]) % len(CORES)]])
    threadpool_limits(1)  # on one core, BLAS's threads would wait long for each other


def pytest_collection_modifyitems(items):
    """The slow files go first, so that the workers finish together."""
    items.sort(key=lambda item: not item.get_closest_marker("slow"))


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Every test starts in an empty folder, with no mirror and no network."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EPIFIT_OFFLINE", "1")
    monkeypatch.delenv("EPIFIT_MIRROR", raising=False)
    # The tests keep the cores busy already, and a fork would take what it compiled with it.
    monkeypatch.setattr(parallel, "cores", lambda: 1)


@pytest.fixture(autouse=True, scope="module")
def blank_figures(request):
    """Whole runs build their figures, but only the tests of these folders wait for the pixels."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name not in ("report", "analysis", "audit", "library", "scenarios"):
            patch.setattr(style, "as_png", lambda _: b"PNG")
        yield


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A mirror that holds a constructed catalog file."""
    folder = tmp_path / "mirror"
    write_catalog(folder)
    monkeypatch.setenv("EPIFIT_MIRROR", str(folder))
    return folder


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("EPIFIT_REFERENCE_DATA")
    if not folder:
        pytest.skip("EPIFIT_REFERENCE_DATA does not name a folder with OWID's series of early 2022")
    return Path(folder)


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        """`answer` is the status, the body, the bytes that never come, and perhaps headers."""
        self.server.requests.append(self.path)
        answer = self.server.answer
        status, body, missing, *headers = answer(self) if callable(answer) else answer
        self.send_response(status)
        for name, value in dict(*headers).items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(body) + missing))
        self.end_headers()
        with suppress(ConnectionError):  # some tests hang up
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def publisher(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.answer, server.requests = (200, CATALOG, 0), []
        server.url = f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(owid, "PUBLISHER", f"{server.url}/catalog")
        monkeypatch.setattr(owid, "FROZEN_PUBLISHER", f"{server.url}/frozen")
        monkeypatch.setattr(dghs, "PUBLISHER", f"{server.url}/dghs")
        monkeypatch.setattr(transfer, "TRIES", 3)
        monkeypatch.setattr(transfer, "FIRST_WAIT", 0)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("EPIFIT_OFFLINE")
        yield server
        server.shutdown()


@pytest.fixture
def demonstration(monkeypatch):
    """A run that may simulate its data, as the repository's `make` may."""
    monkeypatch.setenv("EPIFIT_DEMONSTRATION", "1")
