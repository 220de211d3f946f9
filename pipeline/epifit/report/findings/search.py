"""What the search for the best fit gives reason to trust or to doubt."""

from collections.abc import Iterator

from epifit.core.formatting import figure, interval, listed, percent
from epifit.report.findings.finding import Finding, Severity, only_if
from epifit.report.results import Results

LOOSE = 0.25  # a standard error over its estimate
DOMINANT_SHARE = 0.99
SAME_NUMBER = 1.1  # the ratio within which reproduction numbers of equivalent fits agree


@only_if(lambda results: not results.study.by_least_squares)
def modes(results: Results) -> Iterator[Finding]:
    fit = results.summary["fit"]
    if fit["modes"] > 1:
        yield Finding(
            Severity.CAUTION,
            f"The search found {fit['modes']} modes: different places that fit about as well.",
            "The curve shown is the best of them. There may be others that no start found: raise "
            "fit.mode_starts in params.yaml to look.",
        )
    if not fit["converged"]:
        yield Finding(
            Severity.CAUTION,
            f"The search for the {results.study.point_estimate} stopped before it converged.",
            "The curve shown is the best that it reached. The intervals do not depend on it.",
        )
    if fit["on_bound"] and results.study.objective == "likelihood":
        evidence = f"The bound, not the data, sets {listed(fit['on_bound'])}."
        yield Finding(Severity.CAUTION, "The maximum likelihood lies on a bound.", evidence)
    elif fit["on_bound"]:
        yield Finding(
            Severity.SERIOUS,
            "A parameter that varies has run into a bound.",
            f"Widen its bounds: they hold {listed(fit['on_bound'])}.",
        )


@only_if(lambda results: results.study.by_least_squares)
def least_squares(results: Results) -> Iterator[Finding]:
    fit = results.summary["fit"]
    if "published_sse" in fit and not results.simulated:
        reached = fit["published_sse"] is None or fit["sse"] <= fit["published_sse"]
        yield Finding(
            Severity.SOUND if reached else Severity.CAUTION,
            f"The refit is {'at least as good as' if reached else 'worse than'} the published fit.",
            f"The sum of squares is {figure(fit['sse'], 5)}, against "
            f"{figure(fit['published_sse'], 5)} for the published parameters on the same data.",
        )
    heaviest = max(results.study.observations, key=lambda each: fit["sse_by_series"][each.name])
    share = fit["sse_by_series"][heaviest.name] / (fit["sse"] or 1)
    if len(fit["sse_by_series"]) > 1 and share > DOMINANT_SHARE:
        yield Finding(
            Severity.CAUTION,
            f"Least squares heeds little but one series: {heaviest.label}.",
            f"It is unweighted, and that series makes up {share:.2%} of the sum of squares.",
        )
    if not fit["converged"]:
        yield Finding(
            Severity.CAUTION,
            "Least squares stopped before it converged.",
            "The refit is the best point reached; a slightly better one may exist.",
        )
    if fit["on_bound"]:
        yield Finding(
            Severity.CAUTION,
            "Some refitted values sit on a bound.",
            "The bound, not the data, sets "
            f"{listed(f'{name} ({side})' for name, side in fit['on_bound'].items())}.",
        )


@only_if(lambda results: results.study.by_least_squares)
def equivalent_fits(results: Results) -> Iterator[Finding]:
    fit = results.summary["fit"]
    equivalent, parameters = fit["equivalent"], len(fit["parameters"])
    seen = fit.get("published", fit)["sensitivity"]
    evidence = [
        f"Fits within {equivalent['tolerance']:.2%} of the best sum of squares have {name} from "
        f"{figure(low)} to {figure(high) if high is not None else 'infinity'}."
        for name, (low, high) in equivalent["ranges"].items()
        if low is not None and (high is None or high > SAME_NUMBER * low)
    ][:1]
    errors = [(fit["standard_errors"][name], value) for name, value in fit["parameters"].items()]
    pinned = [error is not None and error <= LOOSE * abs(value) for error, value in errors]
    if not all(pinned) and seen["directions"] < parameters:
        evidence.append(
            f"At the {'published' if 'published' in fit else 'refitted'} values the curves respond "
            f"to only {seen['directions']} combinations of the {parameters} parameters "
            "(singular values of the Jacobian above 1% of the largest)."
        )
    if evidence and seen["inert"]:
        evidence.append(f"They barely move with {listed(seen['inert'])}.")
    if evidence:
        evidence.append("Quote no fitted value that lacks a small standard error.")
        which = "all " if any(pinned) else ""
        claim = f"The data do not determine {which}the least-squares parameters."
        yield Finding(Severity.CAUTION, claim, " ".join(evidence))


# Where one number, or one interval, would misrepresent the posterior.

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
    names = fit["contradicts"]
    if not names:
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
