"""The types of `summary.json`, which the diagnostics write and the report reads.

JSON has no NaN, so a number that could not be worked out is read back as None. The types say so
where that happens in a sound fit. Entries that are `NotRequired` depend on the kind of study.
"""

from collections.abc import Sequence
from typing import Any, Literal, NotRequired, TypedDict

# The keys are median, q025 and q975, and perhaps their Monte Carlo errors, such as mcse_median.
Interval = dict[str, float]


class DataSummary(TypedDict):
    """The provenance of the fitted data."""

    origin: str
    sha256: str
    credit: str
    location: str | None
    window: Sequence[str]  # its first and last date
    notes: Sequence[str]


class CurveSensitivity(TypedDict):
    """The combinations of parameters that change the curves, near one point."""

    singular_values: list[float]
    directions: int  # the combinations of parameters that the data can see
    inert: list[str]  # the parameters that move no curve


class EquivalentFits(TypedDict):
    """The least-squares fits that are as good as the best."""

    tolerance: float  # as a share of the sum of squares
    starts: int
    ranges: dict[str, list[float]]  # of each reproduction number


class PointQuality(TypedDict):
    """How well the curves of one set of values follow the data. The R² are by series."""

    r2: dict[str, float | None]
    r2_per_period: dict[str, float | None]
    parameters: dict[str, float]
    reproduction_numbers: dict[str, float]
    sensitivity: NotRequired[CurveSensitivity]


class FitSummary(PointQuality):
    """The point estimate, and how its search ended."""

    objective: str
    method: str
    converged: bool
    sse: float
    standard_errors: dict[str, float | None]
    on_bound: dict[str, str]  # "lower" or "upper", by parameter
    sse_by_series: dict[str, float]
    starts: int
    contradicts: list[str]  # the names whose fitted values lie in the posterior's far tails
    modes: NotRequired[int]
    equivalent: NotRequired[EquivalentFits]
    profile_intervals: NotRequired[dict[str, dict[str, float | None]]]
    log_likelihood: NotRequired[float]
    published: NotRequired[PointQuality]
    published_sse: NotRequired[float | None]


Verdict = Literal["follows", "scatters", "misses", "wanders", "flat", "within", "outside"]


class SeriesCheck(TypedDict):
    """The posterior predictive check of one series."""

    verdict: Verdict
    r2: NotRequired[float]
    r2_allowed: NotRequired[list[float]]  # the 95% range of simulated series
    r2_p_value: NotRequired[float]
    r2_room: NotRequired[float]
    runs_p_value: NotRequired[float]


class PosteriorSummary(TypedDict):
    """The posterior's intervals, its convergence, and its predictive checks."""

    converged: bool
    shortfalls: Sequence[str]
    max_rhat: float
    min_ess: float
    ensembles: int
    walkers: int
    steps: int
    particles: NotRequired[int]
    periods: dict[str, int]
    coverage95: dict[str, float]
    residual_autocorrelation: dict[str, float | None]
    parameters: dict[str, Interval]  # with the other columns of `Posterior.summary`
    sha256: str
    modes: dict[str, list[Interval]]  # each with its share
    checks: dict[str, SeriesCheck]


class LastValue(TypedDict):
    """Rt, or the share ever infected, on the window's last date."""

    date: str
    median: float
    q025: float
    q975: float
    above_one: NotRequired[float]
    mcse_median: NotRequired[float]
    mcse_q025: NotRequired[float]
    mcse_q975: NotRequired[float]


class Rise(TypedDict):
    """The increase of a cumulative count over the fitted dates, in the data and in the model. That
    count was not fitted.
    """

    reported: float | None
    refit: float | None
    published: NotRequired[float | None]
    between: NotRequired[list[str]]


class Recovery(TypedDict):
    """How well the values behind simulated data were found again."""

    truth: dict[str, float]
    covered95: float
    missed: list[str]


class Summary(TypedDict):
    """The whole of `summary.json`. The page docs/reference/results.md describes it."""

    study: str
    data: DataSummary
    fit: FitSummary
    posterior: PosteriorSummary
    rt: LastValue | None
    growth_rate: dict[str, float] | None  # per day: q025, median, q975 and above_zero
    growing: NotRequired[list[str]]  # the groups that very likely grow, unless all do
    attack_rate: LastValue | None
    infections: float | None
    nowcast: list[dict[str, Any]]  # the rows of its table
    identifiability: dict[str, str]
    prior_conflicts: list[str]
    without_steady_state: list[str]
    other_readings: dict[str, dict[str, float]]
    missed_pulse: bool
    cross_checks: dict[str, Rise]
    thresholds: dict[str, dict[str, Any]]  # the rows of its table
    scenarios: dict[str, Any] | None  # as `Outcomes.as_record` gives it
    recovery: NotRequired[Recovery]
