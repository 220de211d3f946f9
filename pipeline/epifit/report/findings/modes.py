"""Where one number, or one interval, would misrepresent the posterior."""

from collections.abc import Iterator

from epifit.core.formatting import figure, interval, listed, percent
from epifit.report.findings.finding import Finding, Severity, only_if
from epifit.report.results import Results

SHOWN = 4  # names in one finding


def separate_modes(results: Results) -> Iterator[Finding]:
    if modes := results.summary["posterior"]["modes"]:
        names = list(modes)[:SHOWN]
        places = (f"{name} is {' or '.join(_peak(peak) for peak in modes[name])}" for name in names)
        yield Finding(
            Severity.CAUTION,
            f"The posterior has {max(map(len, modes.values()))} modes, in {listed(names)}.",
            f"By 95% intervals and shares of the draws, {'; '.join(places)}. Quote each mode: a "
            "median or one interval would span values that the data rule out. To choose between "
            "them, fix a parameter or give it an informative prior.",
        )


def _peak(peak: dict[str, float]) -> str:
    return f"{interval(peak)} ({percent(peak['share'])})"


@only_if(lambda results: results.converged)
def contradiction(results: Results) -> Iterator[Finding]:
    fit, estimates = results.summary["fit"], results.summary["posterior"]["parameters"]
    if not (names := fit["contradicts"]):
        return
    point = fit["parameters"] | fit["reproduction_numbers"]
    apart = "; ".join(
        f"{name} is {figure(point[name])}, against {interval(estimates[name])}"
        for name in names[:SHOWN]
    )
    more = f"; and {len(names) - SHOWN} more" * (len(names) > SHOWN)
    kind, remedy = results.study.point_estimate, "A narrow peak can hold little of the probability."
    if results.study.by_least_squares:
        remedy = "Least squares ignores the error model. To fit by that, " + (
            "remove 'published' and " * bool(results.study.published)
            + "write 'fit: {objective: posterior}'."
        )
    yield Finding(
        Severity.CAUTION,
        f"The {kind} contradicts the posterior, and is not the estimate.",
        f"Beside the 95% intervals, {apart}{more}. Quote the posterior. {remedy}",
    )
