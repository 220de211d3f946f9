"""The checks of a study's results, and their findings under one headline."""

from epifit.core.registry import Registry
from epifit.report.findings.finding import Check, Finding, Findings, Severity
from epifit.report.results import Results

# Of findings that are equally severe, the one whose check comes first makes the headline.
CHECKS = Registry[Check](
    __name__,
    {
        "simulated_data": "fit.simulated_data",
        "solver": "fit.solver",
        "departures": "fit.departures",
        "source": "fit.cautions",
        "cross_checks": "fit.cross_checks",
        "agreement": "fit.agreement",
        "least_squares": "search.least_squares",
        "equivalent_fits": "search.equivalent_fits",
        "modes": "search.modes",
        "separate_modes": "search.separate_modes",
        "contradiction": "search.contradiction",
        "data_quality": "fit.data_quality",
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
    found = [finding for check in CHECKS.values() for finding in check(results)]
    found.sort(key=lambda finding: finding.severity)
    worst = found[0]
    if worst.severity < Severity.CAUTION:
        found = [_in_doubt(each) if each.assumes_the_model else each for each in found]
    headline = {
        Severity.DISQUALIFYING: f"Do not use these numbers. {worst.claim}",
        Severity.SERIOUS: f"Do not plan with these estimates. {worst.claim}",
        Severity.CAUTION: "The model describes the data, but read the cautions before you quote "
        "it.",
        Severity.SOUND: "The model describes the data, and every check passed.",
    }[worst.severity]
    return Findings(
        worst.severity,
        headline,
        doubts=[finding for finding in found if finding.severity != Severity.SOUND],
        sound=[finding for finding in found if finding.severity == Severity.SOUND],
    )


def _in_doubt(finding: Finding) -> Finding:
    evidence = f"{finding.evidence} For the reasons above, narrow does not mean right."
    return Finding(Severity.CAUTION, finding.claim, evidence)
