"""The checks of a study's results, and their findings under one headline."""

from epifit.core.registry import Registry
from epifit.report.findings.finding import Check, Findings, Severity
from epifit.report.results import Results

# Of findings that are equally severe, the one whose check comes first makes the headline.
CHECKS = Registry[Check](
    __name__,
    {
        "simulated_data": "data.simulated",
        "solver": "fit.solver",
        "departures": "data.departures",
        "source": "data.source",
        "cross_checks": "fit.cross_checks",
        "agreement": "fit.agreement",
        "least_squares": "search.least_squares",
        "equivalent_fits": "search.equivalent_fits",
        "modes": "search.modes",
        "separate_modes": "search.separate_modes",
        "contradiction": "search.contradiction",
        "data_quality": "data.quality",
        "convergence": "posterior.convergence",
        "small_outbreak": "posterior.small_outbreak",
        "running_totals": "posterior.running_totals",
        "dates": "posterior.dates",
        "steady_state": "posterior.steady_state",
        "priors": "posterior.priors",
        "last_rt": "posterior.last_rt",
        "attack_rate": "posterior.attack_rate",
        "verdicts": "posterior.verdicts",
        "reproduction_numbers": "posterior.reproduction_numbers",
        "error_model": "posterior.error_model",
        "forecast": "posterior.forecast",
    },
)


def assess(results: Results) -> Findings:
    """Run every check on the `results`, and return the findings under one headline.

    A finding is left out where a worse one would contradict it.
    """
    found = [finding for check in CHECKS.values() for finding in check(results)]
    found.sort(key=lambda finding: finding.severity)
    worst = found[0]
    if worst.severity < Severity.CAUTION:
        found = [finding for finding in found if not finding.assumes_the_model]
    doubts = [finding for finding in found if finding.severity != Severity.SOUND]
    doubted = {doubt.subject for doubt in doubts if doubt.subject}
    sound = [finding for finding in found[len(doubts) :] if finding.subject not in doubted]
    headline = {
        Severity.DISQUALIFYING: f"Do not use these numbers. {worst.claim}",
        Severity.SERIOUS: f"Do not plan with these estimates. {worst.claim}",
        Severity.CAUTION: "No check failed, but the results have limits. Read the cautions before "
        "you quote them.",
        Severity.SOUND: "The model describes the data, and every check passed.",
    }[worst.severity]
    return Findings(worst.severity, headline, doubts, sound)
