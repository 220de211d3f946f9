"""The checks of the search for the best fit: its modes, its bounds, and how unique its end is."""

from collections.abc import Iterator

from epifit.core.formatting import figure, interval, listed, percent
from epifit.report.findings.finding import Finding, Severity, only_if
from epifit.report.results import Results

LOOSE = 0.25  # a standard error above this share of its estimate is large
DOMINANT_SHARE = 0.99
SAME_NUMBER = 1.1  # the ratio within which reproduction numbers of equivalent fits agree
SHOWN = 4  # the most names in one finding
_USE_THE_POSTERIOR = "Quote the posterior's intervals, and not the single fit."


@only_if(lambda results: not results.study.by_least_squares)
def modes(results: Results) -> Iterator[Finding]:
    """Yield findings on a search for the posterior's mode or the maximum likelihood."""
    fit, study = results.summary["fit"], results.study
    if fit["modes"] > 1 and not study.transmission:
        yield Finding(
            Severity.CAUTION,
            f"The search found {fit['modes']} modes: different values that fit about as well.",
            "The curve shown is the best of them.",
            "There may be further explanations of the data that the search did not find.",
            "To look for them, raise fit.mode_starts in params.yaml.",
        )
    if not fit["converged"] and not study.transmission:
        yield Finding(
            Severity.CAUTION,
            f"The search for the {study.point_estimate} stopped before it converged.",
            "The curve shown is the best that the search reached.",
            "The intervals do not depend on that curve.",
            _USE_THE_POSTERIOR,
        )
    if fit["on_bound"] and study.objective == "likelihood":
        yield Finding(
            Severity.CAUTION,
            "The maximum likelihood lies on a bound.",
            f"These are at their lowest or highest allowed value: {listed(fit['on_bound'])}.",
            "The bounds in the study file, and not the data, decide those estimates.",
            "Widen the bounds, if other values are possible.",
        )
    elif fit["on_bound"]:
        yield Finding(
            Severity.SERIOUS,
            "A parameter that varies has run into a bound.",
            f"These are at their lowest or highest allowed value: {listed(fit['on_bound'])}.",
            "The model cannot follow the data on those dates.",
            "Widen the bounds.",
        )


@only_if(lambda results: results.study.by_least_squares)
def least_squares(results: Results) -> Iterator[Finding]:
    """Yield findings on a least-squares fit, and on how it compares with a published one."""
    fit = results.summary["fit"]
    if "published_sse" in fit and not results.simulated:
        evidence = (
            f"The sum of squares is {figure(fit['sse'], 5)}, against "
            f"{figure(fit['published_sse'], 5)} for the published parameters on the same data."
        )
        if fit["published_sse"] is None or fit["sse"] <= fit["published_sse"]:
            claim = "The refit is at least as good as the published fit."
            yield Finding(Severity.SOUND, claim, evidence)
        else:
            yield Finding(
                Severity.CAUTION,
                "The refit is worse than the published fit.",
                evidence,
                "The search has missed the best fit, or the bounds exclude it.",
                "Check that the bounds include the published values.",
            )
    by_series = fit["sse_by_series"]
    heaviest = max(results.study.observations, key=lambda series: by_series[series.name])
    share = by_series[heaviest.name] / (fit["sse"] or 1)
    if len(by_series) > 1 and share > DOMINANT_SHARE:
        yield Finding(
            Severity.CAUTION,
            f"One series decides the least-squares fit: {heaviest.label}.",
            f"That series makes up {share:.2%} of the unweighted sum of squares.",
            "The other series have almost no influence on the fitted values.",
            _USE_THE_POSTERIOR,
        )
    if not fit["converged"]:
        yield Finding(
            Severity.CAUTION,
            "Least squares stopped before it converged.",
            "The refit is the best point that the search reached.",
            "A slightly better fit may exist.",
            _USE_THE_POSTERIOR,
        )
    if fit["on_bound"]:
        held = listed(f"{name} ({side})" for name, side in fit["on_bound"].items())
        yield Finding(
            Severity.CAUTION,
            "Some refitted values sit on a bound.",
            f"These are at their lowest or highest allowed value: {held}.",
            "The bounds in the study file, and not the data, decide those values.",
            "Do not quote them as estimates.",
        )


@only_if(lambda results: results.study.by_least_squares)
def equivalent_fits(results: Results) -> Iterator[Finding]:
    """Yield a finding if very different parameters give almost the same sum of squares."""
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
        evidence.append(f"The curves barely move with {listed(seen['inert'])}.")
    if evidence:
        which = "all " if any(pinned) else ""
        yield Finding(
            Severity.CAUTION,
            f"The data do not determine {which}the least-squares parameters.",
            " ".join(evidence),
            "Very different values fit equally well, so the fitted values are partly arbitrary.",
            "Quote only the fitted values that have a small standard error.",
        )


def separate_modes(results: Results) -> Iterator[Finding]:
    """Yield a finding if the posterior of some parameters has several separate peaks."""
    if modes := results.summary["posterior"]["modes"]:
        names = list(modes)[:SHOWN]
        places = (f"{name} is {' or '.join(map(_peak, modes[name]))}" for name in names)
        yield Finding(
            Severity.CAUTION,
            f"The posterior has {max(map(len, modes.values()))} modes, in {listed(names)}.",
            f"Each mode's 95% interval is followed by its probability: {'; '.join(places)}.",
            "The data allow separate explanations. One median or one interval would include "
            "values that the data rule out.",
            "Quote each mode. To choose between them, fix a parameter or give it an informative "
            "prior.",
        )


def _peak(peak: dict[str, float]) -> str:
    return f"{interval(peak)} ({percent(peak['share'])})"


@only_if(lambda results: results.converged and not results.study.transmission)
def contradiction(results: Results) -> Iterator[Finding]:
    """Yield a finding if the single best fit lies outside the posterior's 95% intervals."""
    fit, estimates = results.summary["fit"], results.summary["posterior"]["parameters"]
    names, study = fit["contradicts"], results.study
    if not names:
        return
    point = fit["parameters"] | fit["reproduction_numbers"]
    apart = [
        f"{name} is {figure(point[name])}, against {interval(estimates[name])}"
        for name in names[:SHOWN]
    ]
    if len(names) > SHOWN:
        apart.append(f"and {len(names) - SHOWN} more")
    meaning, action = (
        "The single best fit can lie on a narrow peak that has little of the total probability.",
        _USE_THE_POSTERIOR,
    )
    if study.by_least_squares:
        meaning = (
            "Least squares ignores the error model, and so gives too much weight to large counts."
        )
        removed = "remove 'published' and " if study.published else ""
        action += f" To fit by the error model, {removed}write 'fit: {{objective: posterior}}'."
    yield Finding(
        Severity.CAUTION,
        f"The {study.point_estimate} lies outside the posterior's 95% intervals.",
        f"Comparing its values with those intervals: {'; '.join(apart)}.",
        meaning,
        action,
    )
