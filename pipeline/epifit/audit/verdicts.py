"""A printed result beside ours, and whether they agree."""

from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from enum import StrEnum

from epifit.audit.quantities import NoData, Subject, Value, evaluate
from epifit.audit.schema import Claim, Quantity

SAME_FORMULA = 1e-8
_SIGNS = {"positive": 1, "negative": -1}
_NO_DATA = "It needs the real series. Connect to the internet, or set EPIFIT_MIRROR."


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    DIFFERS = "differs"
    UNDETERMINED = "cannot be determined"


@dataclass(frozen=True)
class Finding:
    model: str
    claim: str
    where: str
    printed: Value | None  # a printed formula is given by its value
    printed_text: str  # exactly as printed; empty for a formula
    ours: Value | None
    verdict: Verdict
    why: str
    evidence: dict[str, Value]

    @property
    def by_formula(self) -> bool:
        return self.printed is not None and not self.printed_text


def examine(subject: Subject, claim: Claim) -> Finding:
    text = claim.printed if isinstance(claim.printed, str) else ""
    printed: Value | None = _number_or_word(text) if text else None
    if isinstance(claim.printed, Quantity):
        printed = evaluate(subject, claim.printed)[0]
    open_finding = Finding(
        subject.model.name, claim.claim, claim.where, printed, text, None, Verdict.UNDETERMINED,
        _joined(claim.why, claim.remark), {},
    )  # fmt: skip
    try:
        evidence = {each.label: evaluate(subject, each)[0] for each in claim.evidence}
        ours, leeway = evaluate(subject, claim.ours) if claim.ours else (None, 0.0)
    except NoData:
        return replace(open_finding, why=_joined(_NO_DATA, claim.remark))
    finding = replace(open_finding, ours=ours, evidence=evidence)
    if printed is None or ours is None:
        return finding
    if (grounds := _agreement(printed, text, ours, leeway)) is None:
        return replace(finding, verdict=Verdict.DIFFERS)
    return replace(finding, verdict=Verdict.REPRODUCED, why=_joined(grounds, claim.remark))


def _agreement(printed: Value, text: str, ours: Value, leeway: float) -> str | None:
    """On what grounds they agree. None if they do not."""
    if isinstance(ours, str):
        return "" if printed == ours else None
    if isinstance(printed, str):
        return "" if _SIGNS[printed] * ours > 0 else None
    gap = abs(printed - ours)
    if not text:
        return "" if gap <= SAME_FORMULA * abs(ours) else None
    # A whole unit of the last digit, since some papers cut digits off where others round.
    if gap <= (unit := 10.0 ** int(Decimal(text).as_tuple().exponent)):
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
