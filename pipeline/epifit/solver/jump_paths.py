"""Random paths of a stochastic model, in code that is compiled once for all models.

Where events are few, each one is simulated, by the modified next reaction method (Anderson 2007).
Where they are many, the path takes midpoint tau-leaps (Gillespie 2001).

Several paths advance side by side, one in each lane. Every flow has its own stream of random
numbers, which begins afresh each day from that day's seed. So a path is the same in any batch and
on any core, and two scenarios can share their random numbers.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from epifit.core.arrays import Flags, Floats, Integers
from epifit.solver.explicit import ROUNDING, Status, next_breakpoint
from epifit.solver.lanes import (
    LANES,
    Lanes,
    everywhere,
    floor,
    greater,
    in_any,
    lesser,
    load,
    store,
    where,
)
from epifit.solver.machine_code import Kernel
from epifit.solver.random_numbers import (
    Keys,
    Seeds,
    exp,
    exponentials,
    inlined,
    mixed,
    normals,
    poissons,
    uniforms,
)

LEAP = 0.1  # the most that may leave a compartment in one, or that the infected may add, as a share
WORTH_A_LEAP = 8  # events
FEW, TOO_MANY = 10, 2000  # while so few are infected, it takes so many events to allow a leap
QUARTERS = 4  # of a day, through which a rate that varies in time is held at its middle value
MOST_STEPS = 5_000_000  # from one stop to the next
STREAM = 1_000_000_007.0  # the counters of one flow's random numbers
STARTS, NOISE, EVENTS = -STREAM, -2 * STREAM, -3 * STREAM  # the first counters of other streams
MOMENTS = 10_000.0  # of a day, that have random numbers of their own for events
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
    """Arrays by `[row, lane]`, or by lane."""

    y: Floats  # the state
    p: Floats  # the parameters
    rates: Floats  # and then the weights and the slopes
    moved: Floats  # by the events
    scratch: Floats  # as long as the state
    counters: Floats  # of each flow's next random number
    left: Floats  # of each flow's integrated rate, until it next fires
    clock: Floats  # its rows are named below
    source: Keys
    paths: Integers
    sets: Integers
    pieces: Integers  # of the schedule
    recorded: Integers  # how many of the times


_NOW, _STOP, _STATUS = range(3)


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
        np.empty((size, LANES)),
        np.empty((courses.sets.shape[1], LANES)),
        np.empty((flows + len(layout.weighted) + len(layout.sloped), LANES)),
        np.empty((len(layout.sources) - flows + len(layout.reset), LANES)),
        np.empty((size, LANES)),
        np.empty((flows, LANES)),
        np.empty((flows, LANES)),
        np.empty((3, LANES)),
        Keys(np.empty(LANES, np.uint64), np.empty((1, LANES))),
        np.empty(LANES, np.int64),
        np.empty(LANES, np.int64),
        np.empty(LANES, np.int64),
        np.empty(LANES, np.int64),
    )
    _all_paths(rates, events, layout, courses, states, statuses, days, seeds, record, work)


@inlined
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
    y, clock, per_set = work.y, work.clock, len(states) // len(courses.sets)
    for first in range(0, len(states), LANES):
        for lane in range(LANES):
            path = min(first + lane, len(states) - 1)  # spare lanes repeat the last
            work.paths[lane], work.sets[lane], work.recorded[lane] = path, path // per_set, 0
            clock[_STATUS, lane] = statuses[path]
            for i in range(len(y)):
                y[i, lane] = states[path, i]
            for i in range(len(work.p)):
                work.p[i, lane] = courses.sets[work.sets[lane], i]
        for day in range(days[0], days[1]):
            for lane in range(LANES):
                seed = seeds[work.paths[lane], min(day, seeds.shape[1] - 1)]
                work.source.keys[lane] = mixed(seed, day)
            _begin_day(layout, work, day)
            _live_through(rates, events, layout, courses, record, work, day)
        for lane in range(LANES):
            statuses[work.paths[lane]] = clock[_STATUS, lane]
            for i in range(len(y)):
                states[work.paths[lane], i] = y[i, lane]


@inlined
def _begin_day(layout: Layout, work: _Work, day: int) -> None:
    y, p = work.y, work.p
    if day == 0:  # to whole people, by systematic sampling: each keeps its mean, as the total does
        offset = uniforms(work.source, everywhere(STARTS))
        for i in range(len(layout.infected)):
            reached = offset + load(y, i)
            store(y, i, greater(floor(reached), 0.0))
            offset = reached - floor(reached)
    for i in range(len(p) - layout.noisy, len(p)):
        sd = load(p, i - layout.noisy)
        z = normals(work.source, everywhere(NOISE + 2 * (len(p) - i)))
        store(p, i, exp(sd * z - 0.5 * sd * sd))
    for flow in range(layout.flows):
        store(work.left, flow, exponentials(work.source, everywhere(flow * STREAM)))
        store(work.counters, flow, everywhere(flow * STREAM + 1))


@inlined
def _live_through(
    rates: Kernel,
    events: Kernel,
    layout: Layout,
    courses: Courses,
    record: Record,
    work: _Work,
    day: int,
) -> None:
    """Advance the lanes through one day, from stop to stop. One that has arrived stands still."""
    t = everywhere(courses.edges[day])
    while True:
        going = where(load(work.clock, _STATUS), 0.0, t * ROUNDING < courses.edges[day + 1])
        if not in_any(going):
            break
        store(work.clock, _NOW, t)
        stop = where(going, _next_stops(layout, courses, work, day), t)
        _set_time(layout, courses, work, t, going)
        _record(record, work, t * ROUNDING)
        if len(work.moved):
            events(work.y.ctypes, work.p.ctypes, work.moved.ctypes)
            length = courses.edges[day + 1] - courses.edges[day]
            _apply_events(layout, work, going, (t - courses.edges[day]) / length)
        _set_time(layout, courses, work, 0.5 * (t + stop), going)
        _advance(rates, layout, record, work, t, stop)
        _set_time(layout, courses, work, stop, going)
        _record(record, work, stop * ROUNDING)
        t = stop


@inlined
def _next_stops(layout: Layout, courses: Courses, work: _Work, day: int) -> Lanes:
    """Return the time of each lane's next stop, and note the piece of the schedule until then."""
    for lane in range(LANES):
        t, own = work.clock[_NOW, lane], work.sets[lane]
        stop, varying = courses.edges[day + 1], layout.forced
        if courses.levels.shape[2]:
            piece = int(np.searchsorted(courses.cuts, t * ROUNDING, side="right")) - 1
            work.pieces[lane] = piece
            if piece + 1 < len(courses.cuts):
                stop = min(stop, courses.cuts[piece + 1])
            for column in range(courses.levels.shape[2]):
                varying |= courses.growth[own, piece, column] != 0
        if courses.breakpoints.shape[1]:
            stop = min(stop, next_breakpoint(courses.breakpoints[own], t))
        if varying:
            stop = min(stop, t + (courses.edges[day + 1] - courses.edges[day]) / QUARTERS)
        work.clock[_STOP, lane] = stop
    return load(work.clock, _STOP)


@inlined
def _set_time(layout: Layout, courses: Courses, work: _Work, t: Lanes, going: Lanes) -> None:
    y, scheduled = work.y, courses.levels.shape[2]
    if layout.time != OUTSIDE:
        store(y, layout.time, t)
    store(work.clock, _NOW, t)
    for column in range(scheduled):
        row = len(y) - scheduled + column
        for lane in range(LANES):
            own, piece = work.sets[lane], work.pieces[lane]
            elapsed = work.clock[_NOW, lane] - courses.cuts[piece]
            growth = math.exp(courses.growth[own, piece, column] * elapsed)
            work.scratch[row, lane] = courses.levels[own, piece, column] * growth
        store(y, row, where(going, load(work.scratch, row), load(y, row)))


@inlined
def _record(record: Record, work: _Work, until: Lanes) -> None:
    if not len(record.times):
        return
    store(work.clock, _NOW, until)
    for lane in range(LANES):
        at = work.recorded[lane]
        while at < len(record.times) and record.times[at] <= work.clock[_NOW, lane]:
            for column in range(len(record.wanted)):
                record.paths[column, work.paths[lane], at] = work.y[record.wanted[column], lane]
            at += 1
        work.recorded[lane] = at


@inlined
def _add(array: Floats, row: int, amount: Lanes) -> None:
    if row != OUTSIDE:
        store(array, row, load(array, row) + amount)


@inlined
def _move(y: Floats, source: int, target: int, number: Lanes) -> None:
    _add(y, source, 0.0 - number)
    _add(y, target, number)


@inlined
def _at_most_all(y: Floats, source: int, number: Lanes) -> Lanes:
    return number if source == OUTSIDE else lesser(load(y, source), number)


@inlined
def _apply_events(layout: Layout, work: _Work, going: Lanes, elapsed: Lanes) -> None:
    """Make the events that are due, when the share `elapsed` of the day has gone by."""
    y, count = work.y, len(layout.sources) - layout.flows
    first = EVENTS + count * floor(MOMENTS * elapsed + 0.5)  # each repeat is rounded afresh
    for event in range(count):
        source, target = layout.sources[layout.flows + event], layout.targets[layout.flows + event]
        number = floor(load(work.moved, event) + uniforms(work.source, first + event))
        _move(y, source, target, where(going, _at_most_all(y, source, number), 0.0))
    for i in range(len(layout.reset)):
        row = layout.reset[i]
        store(y, row, where(going, load(work.moved, count + i), load(y, row)))


@inlined
def _advance(
    kernel: Kernel, layout: Layout, record: Record, work: _Work, t: Lanes, stop: Lanes
) -> None:
    """Advance each lane from `t` to its `stop`, event by event or in leaps, and note its status."""
    y, rates, status = work.y, work.rates, load(work.clock, _STATUS)
    going, leap = t < stop, everywhere(0.0)
    for step in range(MOST_STEPS):
        kernel(y.ctypes, work.p.ctypes, rates.ctypes)
        total = _possible_total(layout, work, going)
        status = where(total < np.inf, status, UNDEFINED)
        going *= total < np.inf
        h = going * (stop - t)
        asks = (total * h > WORTH_A_LEAP) * (leap if step % WORTH_A_LEAP else going)
        leap = where(asks, _longest_leap(layout, work, total), 0.0) if in_any(asks) else asks
        span = lesser(leap, h)
        wait, fired = _next_reaction(layout, work, where(leap, 0.0, h))
        if in_any(leap):
            _to_the_middle(kernel, layout, work, span)
        t += wait + span
        _record(record, work, t * (1 / ROUNDING))
        for i in range(len(layout.sloped)):
            slope = load(rates, len(rates) - len(layout.sloped) + i)
            _add(y, layout.sloped[i], where(going, (wait + span) * slope, 0.0))
        _fire(layout, work, fired, span)
        going = wait + span < h
        if not in_any(going):
            break
    store(work.clock, _STATUS, where(going, STALLED, status))


@inlined
def _possible_total(layout: Layout, work: _Work, going: Lanes) -> Lanes:
    """Set to 0 the rates of the flows that cannot fire, and return the total of the others."""
    total = everywhere(0.0)
    for flow in range(layout.flows):
        rate = greater(0.0, load(work.rates, flow))
        rate = where(_at_most_all(work.y, layout.sources[flow], going) < 1.0, 0.0, rate)
        store(work.rates, flow, rate)
        total += rate
    return total


@inlined
def _next_reaction(layout: Layout, work: _Work, h: Lanes) -> tuple[Lanes, Lanes]:
    """Return the wait until the first flow fires within `h`, and that flow, or `OUTSIDE` if
    none.
    """
    fired, counters = everywhere(OUTSIDE), everywhere(0.0)
    if not in_any(h):
        return h, fired
    for flow in range(layout.flows):
        wait = load(work.left, flow) / load(work.rates, flow)
        sooner = (wait < h) * (load(work.rates, flow) > 0.0)
        h, fired = where(sooner, wait, h), where(sooner, flow, fired)
        counters = where(sooner, load(work.counters, flow), counters)
    fresh = exponentials(work.source, counters)
    for flow in range(layout.flows):
        left = greater(load(work.left, flow) - h * load(work.rates, flow), 0.0)
        store(work.left, flow, where(fired - flow, left, fresh))
        _add(work.counters, flow, where(fired - flow, 0.0, 1.0))
    return h, fired


@inlined
def _longest_leap(layout: Layout, work: _Work, total: Lanes) -> Lanes:
    """Return the longest leap that is accurate enough, or 0 if each event must be simulated."""
    y, infected, outflows = work.y, layout.infected, work.scratch
    carriers, arrivals, fastest = everywhere(0.0), everywhere(0.0), everywhere(1e-300)
    for i in range(len(infected)):
        store(outflows, i, everywhere(0.0))
    for flow in range(layout.flows):
        source, target = layout.sources[flow], layout.targets[flow]
        _add(outflows, source, load(work.rates, flow))
        if target != OUTSIDE and infected[target] and (source == OUTSIDE or not infected[source]):
            arrivals += load(work.rates, flow)
    for i in range(len(infected)):
        fastest = greater(load(outflows, i) / greater(load(y, i), 1.0), fastest)
        if infected[i]:
            carriers += load(y, i)
    leap = LEAP / greater(where(carriers, arrivals / carriers, 0.0), fastest)
    enough = where((carriers > 0.0) * (carriers < FEW), TOO_MANY, WORTH_A_LEAP)
    return where(total * leap > enough, leap, 0.0)


@inlined
def _to_the_middle(kernel: Kernel, layout: Layout, work: _Work, span: Lanes) -> None:
    """Set the rates to the values that they are expected to have halfway through a leap."""
    for i in range(len(work.y)):
        store(work.scratch, i, load(work.y, i))
    for flow in range(layout.flows):
        halfway = 0.5 * span * load(work.rates, flow)
        _move(work.scratch, layout.sources[flow], layout.targets[flow], halfway)
    kernel(work.scratch.ctypes, work.p.ctypes, work.rates.ctypes)


@inlined
def _fire(layout: Layout, work: _Work, fired: Lanes, span: Lanes) -> None:
    """Move one person along the flow that has `fired`, or all who move in a leap of this `span`."""
    y = work.y
    for flow in range(layout.flows):
        number = where(fired - flow, 0.0, 1.0)
        if in_any(span):
            means = where(span, greater(load(work.rates, flow), 0.0) * span, 0.0)
            counts = poissons(means, work.source, load(work.counters, flow))
            number += where(span, _at_most_all(y, layout.sources[flow], counts), 0.0)
            _add(work.counters, flow, 2.0 * (span > 0.0))
        _move(y, layout.sources[flow], layout.targets[flow], number)
        for i in range(len(layout.weighted)):
            if layout.weighted[i, 0] == flow:
                weighted = number * load(work.rates, layout.flows + i)
                _add(y, layout.weighted[i, 1], where(number, weighted, 0.0))
