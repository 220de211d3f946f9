"""One paper's audit: its results examined, and its experiments run again."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict, fields
from functools import cache, cached_property

import pandas as pd

from epifit.audit.experiments import Rerun, rerun
from epifit.audit.quantities import Subject
from epifit.audit.schema import Paper
from epifit.audit.verdicts import Finding, Verdict, examine
from epifit.inference.fit import Fit
from epifit.model import load_model


class Review:
    def __init__(
        self, name: str, paper: Paper, refit: Callable[[str], Fit | None], seed: int
    ) -> None:
        """`refit` fits the study of a given name, or gives None for lack of real data."""
        self.paper, self.model = paper, load_model(name)
        self._subject = Subject(paper, self.model, cache(lambda: refit(str(paper.study))), seed)

    @cached_property
    def findings(self) -> list[Finding]:
        return [examine(self._subject, claim) for claim in self.paper.results]

    @cached_property
    def reruns(self) -> list[Rerun]:
        return [rerun(self._subject, experiment) for experiment in self.paper.experiments]

    @property
    def tally(self) -> dict[Verdict, int]:
        counts = Counter(finding.verdict for finding in self.findings)
        return {verdict: counts[verdict] for verdict in Verdict}


def findings_table(reviews: Iterable[Review]) -> pd.DataFrame:
    rows = [asdict(finding) for review in reviews for finding in review.findings]
    return pd.DataFrame(rows, columns=[each.name for each in fields(Finding)], dtype=object).astype(
        {"verdict": str}
    )
