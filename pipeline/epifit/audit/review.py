"""The audit of one paper: its printed results beside ours, and its experiments run again."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, fields, replace
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from functools import cache

import pandas as pd

from epifit.analysis.analysis import Threshold
from epifit.analysis.bifurcation import Bifurcation
from epifit.analysis.sensitivity import Sensitivity, StabilityDraws
from epifit.audit.quantities import NoData, Subject, Value, evaluate
from epifit.audit.schema import Claim, Experiment, Paper, Quantity
from epifit.inference.optimise.fit import Fit
from epifit.model import Model, load_model
from epifit.predict.scenarios.outcomes import Outcomes
from epifit.predict.scenarios.scenario import Scenario
from epifit.predict.scenarios.simulation import simulate_model

# The relative difference below which a printed formula and ours count as equal.

SAME_FORMULA = 1e-8
_SIGNS = {"positive": 1, "negative": -1}
_NO_DATA = "This result needs the real series. Connect to the internet, or set EPIFIT_MIRROR."


class Verdict(StrEnum):
    """Whether a printed result agrees with ours."""

    REPRODUCED = "reproduced"
    DIFFERS = "differs"
    UNDETERMINED = "cannot be determined"


@dataclass(frozen=True)
class Finding:
    """One printed result, beside the value that the paper's model gives.

    Attributes:
        model: The name of the paper's model.
        claim: What the result is, in words.
        where: Its place in the paper, such as "Table 2".
        printed: The printed value. For a printed formula, the value of that formula.
        printed_text: The value exactly as printed. It is empty for a formula.
        ours: The value that the model gives.
        verdict: Whether the two agree.
        why: The reason for the verdict.
        evidence: Further values that support the reason, by label.
    """

    model: str
    claim: str
    where: str
    printed: Value | None
    printed_text: str
    ours: Value | None
    verdict: Verdict
    why: str
    evidence: dict[str, Value]

    @property
    def by_formula(self) -> bool:
        """Whether the result in the paper is a formula, and not a number."""
        return self.printed is not None and not self.printed_text


def examine(subject: Subject, claim: Claim) -> Finding:
    """Return the finding on one `claim` of the paper in `subject`."""
    text = claim.printed if isinstance(claim.printed, str) else ""
    printed: Value | None = _number_or_word(text) if text else None
    if isinstance(claim.printed, Quantity):
        printed = evaluate(subject, claim.printed)[0]
    open_finding = Finding(
        subject.model.name, claim.claim, claim.where, printed, text, None, Verdict.UNDETERMINED,
        _joined(claim.why, claim.remark), {},
    )  # fmt: skip
    try:
        evidence = {item.label: evaluate(subject, item)[0] for item in claim.evidence}
        ours, leeway = evaluate(subject, claim.ours) if claim.ours else (None, 0.0)
    except NoData:
        return replace(open_finding, why=_joined(_NO_DATA, claim.remark))
    finding = replace(open_finding, ours=ours, evidence=evidence)
    if printed is None or ours is None:
        return finding
    grounds = _agreement(printed, text, ours, leeway)
    if grounds is None:
        return replace(finding, verdict=Verdict.DIFFERS)
    return replace(finding, verdict=Verdict.REPRODUCED, why=_joined(grounds, claim.remark))


def _agreement(printed: Value, text: str, ours: Value, leeway: float) -> str | None:
    """Return the grounds on which two values agree, or None if they do not agree.

    The grounds are empty where the agreement needs no explanation.
    """
    if isinstance(ours, str):
        return "" if printed == ours else None
    if isinstance(printed, str):
        return "" if _SIGNS[printed] * ours > 0 else None
    gap = abs(printed - ours)
    if not text:
        return "" if gap <= SAME_FORMULA * abs(ours) else None
    # A whole unit of the last digit, since some papers cut digits off where others round.
    unit = 10.0 ** int(Decimal(text).as_tuple().exponent)
    if gap <= unit:
        return ""
    if gap <= unit + leeway:
        return (
            f"They are {100 * gap / abs(ours):.2g}% apart, and the rounding of the printed "
            f"parameters allows {100 * leeway / abs(ours):.2g}%."
        )
    return None


def _number_or_word(text: str) -> Value:
    try:
        return float(Decimal(text))
    except InvalidOperation:
        return text


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


# A paper's simulation experiments, run again.

Drawable = Outcomes | Threshold | Bifurcation | Sensitivity | StabilityDraws


@dataclass(frozen=True, eq=False)
class Rerun:
    """One of a paper's simulation experiments, run again.

    Attributes:
        experiment: The experiment, as the paper file describes it.
        result: Its result, which `plot` can draw.
        label: The name of the reproduction number, such as "R0".
        reproduction_number: The value of that number in this experiment.
        start: The initial size of each compartment, if the experiment is a simulation.
    """

    experiment: Experiment
    result: Drawable
    label: str
    reproduction_number: float
    start: dict[str, float]


def rerun(subject: Subject, experiment: Experiment) -> Rerun:
    """Run an `experiment` on the model in `subject`, and return the result."""
    subject = subject.variant(experiment.set, {})
    analysis, start = subject.analysis, {}
    if experiment.kind == "simulation":
        model = subject.model.with_starts(experiment.initial)
        scenarios = [Scenario(change=change) for change in experiment.scenarios]
        outcomes = simulate_model(
            model, scenarios, experiment.until, experiment.outputs, experiment.phase_plane
        )
        result: Drawable = replace(outcomes, runs=None)  # a figure needs only the curves
        sizes = model.initial_values(model.default_parameters())[0]
        start = dict(zip(model.compartments, sizes.tolist(), strict=True))
    else:
        result = _analysed(subject, experiment)
    return Rerun(experiment, result, analysis.label, analysis.reproduction_number, start)


def _analysed(subject: Subject, experiment: Experiment) -> Drawable:
    analysis, draws = subject.analysis, subject.paper.draws
    if experiment.kind == "bifurcation":
        return analysis.bifurcation(experiment.parameter)
    if experiment.kind == "threshold":
        threshold = analysis.threshold(str(experiment.parameter))
        assert threshold
        return threshold
    assert draws
    limits = subject.limits(*getattr(draws, experiment.kind))
    method = analysis.sensitivity if experiment.kind == "sensitivity" else analysis.stability
    return method(ranges=limits, draws=draws.count, seed=subject.seed)


@dataclass(frozen=True, eq=False)
class Review:
    """The audit of one paper: a finding for each printed result, and each experiment run again."""

    paper: Paper
    model: Model
    findings: list[Finding]
    reruns: list[Rerun]

    @property
    def tally(self) -> dict[Verdict, int]:
        """The number of findings with each verdict."""
        counts = Counter(finding.verdict for finding in self.findings)
        return {verdict: counts[verdict] for verdict in Verdict}


def review(
    name: str, paper: Paper, refit: Callable[[], Fit | None], seed: int, experiments: bool
) -> Review:
    """Return the audit of one paper.

    Args:
        name: The name of the paper's model.
        paper: The paper file.
        refit: Repeats the paper's fit. It returns None if there are no real data.
        seed: The seed of every random sample.
        experiments: Whether to run the paper's experiments too.
    """
    subject = Subject(paper, load_model(name), cache(refit), seed)
    findings = [examine(subject, claim) for claim in paper.results]
    reruns = [rerun(subject, experiment) for experiment in paper.experiments if experiments]
    return Review(paper, subject.model, findings, reruns)


def findings_table(reviews: Iterable[Review]) -> pd.DataFrame:
    """Return a table with a row for each finding, and a column for each attribute of `Finding`."""
    rows = [asdict(finding) for paper in reviews for finding in paper.findings]
    return pd.DataFrame(
        rows, columns=[column.name for column in fields(Finding)], dtype=object
    ).astype({"verdict": str})
