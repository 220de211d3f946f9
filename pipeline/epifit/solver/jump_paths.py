"""Random paths of a stochastic model, in code that is compiled once for all models.

Where events are few, each one is simulated, by the modified next reaction method (Anderson 2007).
Where they are many, the path takes midpoint tau-leaps (Gillespie 2001).

The random numbers depend only on a key and a counter (SplitMix64: Steele et al. 2014). Every flow
has its own key, which is made afresh each day from that day's seed. So a path is the same in any
batch and on any core, and two scenarios can share their random numbers.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from epifit.core.arrays import Flags, Floats, Integers
from epifit.solver.explicit import ROUNDING, Status, next_breakpoint
from epifit.solver.machine_code import Kernel

_GOLDEN, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
NEARLY_NORMAL = 30.0  # the mean of a Poisson count

_inlined = njit(inline="always", error_model="numpy")


@_inlined
def mixed(key: np.uint64, counter: int) -> np.uint64:
    """Return a new random key, from a `key` and a `counter`."""
    z = key + _GOLDEN * np.uint64(counter + 1)
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@_inlined
def uniform(key: np.uint64, counter: int) -> float:
    """Return the random number, strictly between 0 and 1, that a `key` gives at a `counter`."""
    return (float(np.int64(mixed(key, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@_inlined
def normal(key: np.uint64, counter: int) -> float:
    """Return a standard normal number, by Box and Muller's method. It uses the next `counter`
    too.
    """
    radius = math.sqrt(-2 * math.log(uniform(key, counter)))
    return radius * math.cos(2 * math.pi * uniform(key, counter + 1))


@njit(cache=True, nogil=True, error_model="numpy")
def poisson(mean: float, key: np.uint64, counter: int) -> float:
    """Return a Poisson count with the given `mean`, from a `key` and a `counter`.

    A small mean uses inversion, and a large one a normal number with its skew corrected. In both,
    the count rises with the mean.
    """
    if mean >= NEARLY_NORMAL:
        z = normal(key, counter)
        return max(0.0, np.floor(mean + math.sqrt(mean) * z + (z * z - 1) / 6 + 0.5))
    left, term, count = uniform(key, counter), math.exp(-mean), 0.0
    while left > term > 0:
        left, count = left - term, count + 1
        term *= mean / count
    return count


Seeds = np.typing.NDArray[np.uint64]

LEAP = 0.1  # the most that may leave a compartment in one, or that the infected may add, as a share
WORTH_A_LEAP = 8  # events
FEW, TOO_MANY = 10, 2000  # while so few are infected, it takes so many events to allow a leap
QUARTERS = 4  # of a day, through which a rate that varies in time is held at its middle value
MOST_STEPS = 5_000_000  # from one stop to the next
STARTS, NOISE, EVENTS = -2, -3, -4  # streams, beside those of the flows
OUTSIDE = -1
SOLVED, UNDEFINED, STALLED = Status.SOLVED.value, Status.UNDEFINED.value, Status.STALLED.value


class Layout(NamedTuple):
    """The position of each rate and output in the arrays that a stochastic model's compiled
    functions fill.

    The function of the rates returns each flow's rate, then the weights, then the slopes. The
    function of the events returns the number that each event moves, and then the new values of the
    `reset` variables.

    Attributes:
        sources, targets: The index of the compartment at each end of the flows, and then of the
            events.
        flows: The number of flows.
        weighted: For each weight, the index of a flow and of the total that each of its jumps adds
            to.
        sloped: The indices of the totals that grow steadily, and count no jumps.
        reset: The indices of the other variables that events change.
        infected: Which compartments are infected.
        time: The index of the time among the variables, or `OUTSIDE`.
        forced: Whether any flow depends on the time.
        noisy: The number of parameters with a daily random factor. The factors are the last
            parameters, and their standard deviations come just before them.
    """

    sources: Integers
    targets: Integers
    flows: int
    weighted: Integers
    sloped: Integers
    reset: Integers
    infected: Flags
    time: int
    forced: bool
    noisy: int


class Courses(NamedTuple):
    """The parameters of each set and their course in time, as `solve_explicit` takes them.

    Attributes:
        edges: The times at which the days begin, and then the end of the last day.
    """

    sets: Floats
    cuts: Floats
    levels: Floats
    growth: Floats
    breakpoints: Floats
    edges: Floats


class Record(NamedTuple):
    """What to record of the paths, and where.

    Attributes:
        times: The ascending times at which to record.
        wanted: The indices of the variables to record.
        paths: The result, by `[wanted variable, path, time]`.
    """

    times: Floats
    wanted: Integers
    paths: Floats


class _Work(NamedTuple):
    y: Floats  # the state
    p: Floats  # the parameters
    rates: Floats  # and then the weights and the slopes
    moved: Floats  # by the events
    scratch: Floats  # as long as the state
    keys: Seeds  # by flow, as the next two are
    drawn: Integers  # of its random numbers
    left: Floats  # of its rate's integral, until it next fires; negative if that is yet to be drawn
    place: Integers  # the path, and how many of its times are recorded


# They allocate nothing, and counting references would cost more than an event does.
_compiled = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)


@njit(cache=True, nogil=True, error_model="numpy")
def simulate(
    rates: Kernel,
    events: Kernel,
    layout: Layout,
    courses: Courses,
    states: Floats,
    statuses: Integers,
    days: tuple[int, int],
    seeds: Seeds,
    record: Record,
) -> None:
    """Advance the `states` through some days, in place.

    Args:
        rates, events: The model's compiled functions.
        layout: The meaning of their results.
        courses: The parameters of each set.
        states: By `[path, variable]`. Each parameter set has the same number of paths, in a row.
        statuses: The `Status` of each path, which is updated.
        days: The index of the first day, and of the day after the last.
        seeds: By `[path, day]`. The last seed serves for all later days.
        record: What to record.
    """
    flows, size = layout.flows, states.shape[1]
    work = _Work(
        np.empty(size),
        np.empty(courses.sets.shape[1]),
        np.empty(flows + len(layout.weighted) + len(layout.sloped)),
        np.empty(len(layout.sources) - flows + len(layout.reset)),
        np.empty(size),
        np.empty(flows, np.uint64),
        np.empty(flows, np.int64),
        np.empty(flows),
        np.empty(2, np.int64),
    )
    _all_paths(rates, events, layout, courses, states, statuses, days, seeds, record, work)


@_compiled
def _all_paths(
    rates: Kernel,
    events: Kernel,
    layout: Layout,
    courses: Courses,
    states: Floats,
    statuses: Integers,
    days: tuple[int, int],
    seeds: Seeds,
    record: Record,
    work: _Work,
) -> None:
    y, per_set = work.y, len(states) // len(courses.sets)
    for path in range(len(states)):
        own, work.place[0], work.place[1] = path // per_set, path, 0
        for i in range(len(y)):
            y[i] = states[path, i]
        for i in range(len(work.p)):
            work.p[i] = courses.sets[own, i]
        for day in range(days[0], days[1]):
            key = mixed(seeds[path, min(day, seeds.shape[1] - 1)], day)
            _begin_day(layout, work, key, day)
            t, end = courses.edges[day], courses.edges[day + 1]
            while t * ROUNDING < end and statuses[path] == SOLVED:
                piece, stop = _next_stop(layout, courses, own, t, day)
                _set_time(y, t, layout.time, courses, own, piece)
                _record(record, work, t * ROUNDING)
                if len(work.moved):
                    events(y.ctypes, work.p.ctypes, work.moved.ctypes)
                    _apply_events(layout, work, mixed(key, EVENTS))
                _set_time(y, (t + stop) / 2, layout.time, courses, own, piece)
                statuses[path] = _advance(rates, layout, record, work, t, stop)
                _set_time(y, stop, layout.time, courses, own, piece)
                _record(record, work, stop * ROUNDING)
                t = stop
        for i in range(len(y)):
            states[path, i] = y[i]


@_inlined
def _begin_day(layout: Layout, work: _Work, key: np.uint64, day: int) -> None:
    y, p = work.y, work.p
    if day == 0:  # to whole people, by systematic sampling: each keeps its mean, as the total does
        offset = uniform(mixed(key, STARTS), 0)
        for i in range(len(layout.infected)):
            reached = offset + y[i]
            y[i], offset = max(np.floor(reached), 0.0), reached - np.floor(reached)
    for i in range(len(p) - layout.noisy, len(p)):
        sd = p[i - layout.noisy]
        p[i] = math.exp(sd * normal(mixed(key, NOISE), 2 * (len(p) - i)) - sd * sd / 2)
    for flow in range(layout.flows):
        work.keys[flow], work.drawn[flow], work.left[flow] = mixed(key, flow), 0, -1.0


@_inlined
def _next_stop(layout: Layout, courses: Courses, own: int, t: float, day: int) -> tuple[int, float]:
    """Return the piece of the schedule that holds at `t`, and the time of the next stop."""
    piece, stop, varying = 0, courses.edges[day + 1], layout.forced
    if courses.levels.shape[2]:
        piece = int(np.searchsorted(courses.cuts, t * ROUNDING, side="right")) - 1
        if piece + 1 < len(courses.cuts):
            stop = min(stop, courses.cuts[piece + 1])
        for column in range(courses.levels.shape[2]):
            varying |= courses.growth[own, piece, column] != 0
    if courses.breakpoints.shape[1]:
        stop = min(stop, next_breakpoint(courses.breakpoints[own], t))
    if varying:
        stop = min(stop, t + (courses.edges[day + 1] - courses.edges[day]) / QUARTERS)
    return piece, stop


@_inlined
def _set_time(y: Floats, t: float, place: int, courses: Courses, own: int, piece: int) -> None:
    if place != OUTSIDE:
        y[place] = t
    scheduled = courses.levels.shape[2]
    for column in range(scheduled):
        growth = math.exp(courses.growth[own, piece, column] * (t - courses.cuts[piece]))
        y[len(y) - scheduled + column] = courses.levels[own, piece, column] * growth


@_inlined
def _record(record: Record, work: _Work, until: float) -> None:
    place = work.place
    while place[1] < len(record.times) and record.times[place[1]] <= until:
        for column in range(len(record.wanted)):
            record.paths[column, place[0], place[1]] = work.y[record.wanted[column]]
        place[1] += 1


@_inlined
def _move(y: Floats, layout: Layout, link: int, number: float) -> None:
    if layout.sources[link] != OUTSIDE:
        y[layout.sources[link]] -= number
    if layout.targets[link] != OUTSIDE:
        y[layout.targets[link]] += number


@_inlined
def _fire(layout: Layout, work: _Work, flow: int, number: float) -> None:
    _move(work.y, layout, flow, number)
    for i in range(len(layout.weighted)):
        if layout.weighted[i, 0] == flow:
            work.y[layout.weighted[i, 1]] += number * work.rates[layout.flows + i]


@_inlined
def _at_most_all(y: Floats, source: int, number: float) -> float:
    return number if source == OUTSIDE else min(number, y[source])


@_compiled
def _apply_events(layout: Layout, work: _Work, key: np.uint64) -> None:
    count = len(layout.sources) - layout.flows
    for event in range(count):
        link, number = layout.flows + event, np.floor(work.moved[event] + uniform(key, event))
        _move(work.y, layout, link, _at_most_all(work.y, layout.sources[link], number))
    for i in range(len(layout.reset)):
        work.y[layout.reset[i]] = work.moved[count + i]


@_inlined
def _advance(
    kernel: Kernel, layout: Layout, record: Record, work: _Work, t: float, stop: float
) -> int:
    """Advance one path from `t` to `stop`, event by event or in leaps, and return its status."""
    y, rates, status = work.y, work.rates, STALLED
    leap = 0.0
    for step in range(MOST_STEPS):
        kernel(y.ctypes, work.p.ctypes, rates.ctypes)
        total, h, fired = 0.0, stop - t, OUTSIDE
        for flow in range(layout.flows):
            if rates[flow] < 0 or _at_most_all(y, layout.sources[flow], 1.0) < 1:
                rates[flow] = 0.0
            total += rates[flow]
        if not math.isfinite(total):
            status = UNDEFINED
            break
        if leap or step % WORTH_A_LEAP == 0:
            leap = _longest_leap(layout, work, total) if total * h > WORTH_A_LEAP else 0.0
        if leap:
            h = min(h, leap)
            _to_the_middle(kernel, layout, work, h)
        else:
            h, fired = _next_reaction(layout, work, h)
        last, t = h == stop - t, t + h
        _record(record, work, t * (1 / ROUNDING))
        for i in range(len(layout.sloped)):
            y[layout.sloped[i]] += h * rates[len(rates) - len(layout.sloped) + i]
        if leap:
            _leap(layout, work, h)
        elif fired != OUTSIDE:
            _fire(layout, work, fired, 1.0)
        if last:
            status = SOLVED
            break
    return status


@_inlined
def _next_reaction(layout: Layout, work: _Work, h: float) -> tuple[float, int]:
    """Return the wait until the first flow fires within `h`, and that flow, or `OUTSIDE` if
    none.
    """
    rates, left, fired = work.rates, work.left, OUTSIDE
    for flow in range(layout.flows):
        if rates[flow] > 0:
            if left[flow] < 0:
                left[flow] = -math.log(uniform(work.keys[flow], work.drawn[flow]))
                work.drawn[flow] += 1
            if left[flow] < h * rates[flow]:
                h, fired = left[flow] / rates[flow], flow
    for flow in range(layout.flows):
        if rates[flow] > 0:
            left[flow] = -1.0 if flow == fired else max(left[flow] - h * rates[flow], 0.0)
    return h, fired


@_compiled
def _longest_leap(layout: Layout, work: _Work, total: float) -> float:
    """Return the longest leap that is accurate enough, or 0 if each event must be simulated."""
    y, infected, outflows = work.y, layout.infected, work.scratch
    carriers, arrivals, fastest = 0.0, 0.0, 1e-300
    for i in range(len(infected)):
        outflows[i] = 0.0
    for flow in range(layout.flows):
        source, target = layout.sources[flow], layout.targets[flow]
        if source != OUTSIDE:
            outflows[source] += work.rates[flow]
        if target != OUTSIDE and infected[target] and (source == OUTSIDE or not infected[source]):
            arrivals += work.rates[flow]
    for i in range(len(infected)):
        fastest = max(fastest, outflows[i] / max(y[i], 1.0))
        carriers += y[i] * infected[i]
    leap = LEAP / max(fastest, arrivals / carriers if carriers else 0.0)
    return leap if total * leap > (TOO_MANY if 0 < carriers < FEW else WORTH_A_LEAP) else 0.0


@_compiled
def _to_the_middle(kernel: Kernel, layout: Layout, work: _Work, h: float) -> None:
    """Set the rates to the values that they are expected to have halfway through a leap."""
    for i in range(len(work.y)):
        work.scratch[i] = work.y[i]
    for flow in range(layout.flows):
        _move(work.scratch, layout, flow, work.rates[flow] * h / 2)
    kernel(work.scratch.ctypes, work.p.ctypes, work.rates.ctypes)


@_compiled
def _leap(layout: Layout, work: _Work, h: float) -> None:
    for flow in range(layout.flows):
        number = poisson(max(work.rates[flow], 0.0) * h, work.keys[flow], work.drawn[flow])
        _fire(layout, work, flow, _at_most_all(work.y, layout.sources[flow], number))
        work.drawn[flow] += 2
