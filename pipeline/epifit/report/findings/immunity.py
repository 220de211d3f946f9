"""What is known of the share ever infected, on which every scenario rests."""

from collections.abc import Iterator

from epifit.core.formatting import share
from epifit.observation.families.surveys import Binomial
from epifit.report.findings.finding import Finding, Severity
from epifit.report.findings.posterior import if_converged
from epifit.report.results import Results

WIDE = 0.25  # of the population


@if_converged
def attack_rate(results: Results) -> Iterator[Finding]:
    if not (last := results.summary.get("attack_rate")) or None in last.values():
        return
    study, low, high = results.study, last["q025"], last["q975"]
    surveyed = any(isinstance(each.error, Binomial) for each in study.observations)
    between = " to ".join(dict.fromkeys([share(low), share(high)]))
    found = f"By {results.study.when(last['date'])} it is {between}, with 95% probability."
    if high - low > WIDE:
        remedy = "A later survey" if surveyed else "A serosurvey, given with --surveys FILE,"
        yield Finding(
            Severity.CAUTION,
            "The data cannot tell what share of people have been infected.",
            f"{found} Quote that range, not its median. Scenarios carry its width. {remedy} "
            "would narrow it.",
        )
    elif study.knots and not surveyed:
        yield Finding(
            Severity.CAUTION,
            "No survey supports the share ever infected.",
            f"{found} That rests on the priors and the model, and so do scenarios. To check it, "
            "give a serosurvey with --surveys FILE.",
        )
