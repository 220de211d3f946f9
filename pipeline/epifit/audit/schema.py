"""The paper file, format 1: what a paper prints, and what in its model each result is."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from epifit.core.document import Document, Section
from epifit.core.errors import EpifitError, suggest
from epifit.model.schema import Formula, Number
from epifit.study.schema import Numbers

PAPER_FORMAT = 1
PAPERS = Path(__file__).parent / "papers"


class Quantity(Section):
    """One of the functions in `quantities.py`, `of` a parameter, a formula or a series."""

    measure: str
    of: Formula = ""
    set: dict[str, Number] = Field(default_factory=dict)
    define: dict[str, Formula] = Field(default_factory=dict)
    until: Number | None = None


class Evidence(Quantity):
    label: str


class Claim(Section):
    claim: str
    where: str
    # A number as it is printed, a word, or a printed formula. None if the paper gives no value.
    printed: str | Quantity | None = None
    ours: Quantity | None = None
    why: str = ""  # shown unless the result is reproduced
    remark: str = ""
    evidence: list[Evidence] = Field(default_factory=list)


class Experiment(Section):
    figure: str
    title: str
    kind: Literal["simulation", "threshold", "bifurcation", "sensitivity", "stability"] = (
        "simulation"
    )
    parameter: str | None = None
    set: dict[str, Number] = Field(default_factory=dict)
    initial: dict[str, Number] = Field(default_factory=dict)
    scenarios: list[dict[str, Numbers]] = Field(default_factory=list)
    outputs: list[str] = Field(default_factory=list)
    phase_plane: list[str] = Field(default_factory=list)
    until: Number | None = None
    note: str = ""


class Draws(Section):
    """Each of the parameters is uniform between two multiples of its value."""

    parameters: list[str]
    count: int
    sensitivity: list[Number]
    stability: list[Number]


class Paper(Section):
    format: int
    reading: str
    gives_initial_state: bool = False
    study: str | None = None  # that repeats its fit
    rounding: dict[str, Number] = Field(default_factory=dict)  # half a unit of the last digit
    formulas: dict[str, Formula] = Field(default_factory=dict)
    draws: Draws | None = None
    results: list[Claim]
    experiments: list[Experiment]


def paper_files() -> dict[str, Path]:
    """By the name of the model."""
    return {path.stem: path for path in sorted(PAPERS.glob("*.yaml"))}


def load_paper(model: str) -> Paper:
    files = paper_files()
    if model not in files:
        raise EpifitError(f"'{model}' is not the model of a paper. {suggest(model, files)}")
    document = Document.read(files[model])
    document.require_format("paper", PAPER_FORMAT)
    return document.parse(Paper)
