import os
from pathlib import Path

import pytest
from hypothesis import settings

from builders import write_catalog

settings.register_profile("quick", derandomize=True, max_examples=150, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Every test starts in an empty folder, with no mirror and no network."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EPIFIT_OFFLINE", "1")
    monkeypatch.delenv("EPIFIT_MIRROR", raising=False)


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
