"""The paper file, format 1. It lists what a paper prints, and how to compute each result.

The files are in `audit/papers`, each under the name of its paper's model.
"""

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
    """A value to compute from a paper's model.

    Attributes:
        measure: The kind of value: a key of `BATCHED` or `SINGLE` in `quantities.py`.
        of: The parameter, formula or series that is measured.
        set: Parameter values that differ from the model's.
        define: Definitions that differ from the model's.
        until: The end of a simulation, in the model's unit of time.
    """

    measure: str
    of: Formula = ""
    set: dict[str, Number] = Field(default_factory=dict)
    define: dict[str, Formula] = Field(default_factory=dict)
    until: Number | None = None


class Evidence(Quantity):
    """A further quantity that explains a verdict, and is shown under its `label`."""

    label: str


class Claim(Section):
    """One result that a paper prints.

    Attributes:
        claim: What the result is, in words.
        where: Its place in the paper.
        printed: A number as it is printed, a word, or a printed formula. None if the paper gives no
            value.
        ours: How to compute the result. None if the paper says too little.
        why: The reason that is shown unless the result is reproduced.
        remark: A remark that is always shown.
        evidence: Further quantities that support the reason.
    """

    claim: str
    where: str
    printed: str | Quantity | None = None
    ours: Quantity | None = None
    why: str = ""
    remark: str = ""
    evidence: list[Evidence] = Field(default_factory=list)


class Experiment(Section):
    """A figure of a paper, described so that it can be computed again."""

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
    """The random parameter sets of a paper. Each parameter is uniform between two multiples of its
    value.

    Attributes:
        parameters: The names of the parameters that are drawn.
        count: The number of sets.
        sensitivity: The two multiples, for the sensitivity analysis.
        stability: The two multiples, for the stability analysis.
    """

    parameters: list[str]
    count: int
    sensitivity: list[Number]
    stability: list[Number]


class Paper(Section):
    """The content of a paper file.

    Attributes:
        reading: How epifit reads the paper where it is unclear.
        study: The shipped study that repeats the paper's fit, if there is one.
        rounding: For each parameter that is printed rounded, half a unit of its last digit.
        formulas: The paper's own abbreviations, for use in its printed formulas.
    """

    format: int
    reading: str
    gives_initial_state: bool = False
    study: str | None = None
    rounding: dict[str, Number] = Field(default_factory=dict)
    formulas: dict[str, Formula] = Field(default_factory=dict)
    draws: Draws | None = None
    results: list[Claim]
    experiments: list[Experiment]


def paper_files() -> dict[str, Path]:
    """Return the path of each paper file, by the name of its model."""
    return {path.stem: path for path in sorted(PAPERS.glob("*.yaml"))}


def load_paper(model: str) -> Paper:
    """Return the paper file of the model that is named `model`."""
    files = paper_files()
    if model not in files:
        raise EpifitError(f"'{model}' is not the model of a paper. {suggest(model, files)}")
    document = Document.read(files[model])
    document.require_format("paper", PAPER_FORMAT)
    return document.parse(Paper)
