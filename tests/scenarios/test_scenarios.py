import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import epifit
import textbook
from builders import QUICK_PARAMS, epifit_command, study, write
from epifit import EpifitError, Scenario, simulate


def read(outcomes, scenario, output, measure):
    table = outcomes.summary.set_index(["scenario", "output", "measure"]).sort_index()
    return table.loc[scenario, output, measure]


def sir_in_pieces(pieces, gamma, population):
    """Those infected since the start, for each `gamma`. `pieces` are `(duration, beta)`."""
    state = np.repeat([population - 1.0, 1.0], np.size(gamma))
    for duration, beta in pieces:

        def rates(_, y, beta=beta):
            susceptible, infectious = y.reshape(2, -1)
            infections = beta * susceptible * infectious / population
            return np.concatenate([-infections, infections - gamma * infectious])

        state = solve_ivp(rates, (0, duration), state, rtol=1e-9, atol=1e-12).y[:, -1]
    return population - 1 - state.reshape(2, -1)[0]


def test_a_sweep_of_sir_has_the_known_peaks_and_final_sizes():
    outcomes = simulate("sir", Scenario(change={"beta": [0.4, 0.8]}), until=400)
    for label, r0 in (("Baseline", 2.5), ("beta = 0.4", 2), ("beta = 0.8", 4)):
        peak, size = 1 - (1 + np.log(r0)) / r0, 1 + lambertw(-r0 * np.exp(-r0)).real / r0
        assert read(outcomes, label, "Infected", "peak").item() == pytest.approx(1e6 * peak, 2e-5)
        total = read(outcomes, label, "New infections", "total").item()
        assert total == pytest.approx(1e6 * size, 1e-5)


def test_a_lockdown_holds_between_its_times_only():
    outcomes = simulate("sir", Scenario("Lockdown", multiply={"beta": 0.5}, start=30.3, end=90))
    otherwise = sir_in_pieces([(365, 0.5)], 0.2, 1e6)
    total = sir_in_pieces([(30.3, 0.5), (59.7, 0.25), (275, 0.5)], 0.2, 1e6)
    averted = read(outcomes, "Lockdown", "New infections", "averted").item()
    assert averted == pytest.approx((otherwise - total)[0], 1e-5)


def test_a_phase_plane_from_another_start_keeps_to_sirs_invariant():
    plane = simulate("sir", Scenario(change={"I": 3e5}), phase_plane=["S", "I"]).plane
    path = plane[plane["scenario"] == "I(0) = 300000"]
    invariant = path["x: S"] + path["y: I"] - 4e5 * np.log(path["x: S"] / 7e5)
    assert invariant.tolist() == pytest.approx([1e6] * len(path))


def test_what_is_only_postponed_is_not_passed_off_as_averted():
    long_lockdown = Scenario(multiply={"beta": 0.3}, start=30, end=330)
    assert "only postponed" in simulate("sir", long_lockdown).notes[-1]
    assert "only postponed" not in simulate("sir", long_lockdown, until=2000).notes[-1]


def test_mosquitoes_are_not_counted_with_people():
    outcomes = simulate(textbook.host_vector())
    assert read(outcomes, "Baseline", "Infected in I", "peak").item() < 1000
    assert read(outcomes, "Baseline", "Infected in Y + Z", "peak").item() > 1000


def test_a_peak_that_the_run_does_not_reach_is_flagged():
    assert read(simulate("sir", until=20), "Baseline", "Infected", "still_rising").item() == 1


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (Scenario(), "changes nothing"),
        (Scenario(change={"bata": 1}), "Did you mean 'beta'"),
        (Scenario(change={"beta": -1}), "makes a flow negative"),
        (Scenario(change={"beta": []}), "a list of numbers"),
        (Scenario(change={"I0": 5}, start=10), "would do nothing"),
        (Scenario(change={"beta": 1}, start=500), "starts outside the run"),
        (Scenario(change={"beta": 1}, start=5, end=4), "ends before it starts"),
        (Scenario(change={"beta": 1}, start="2021-01-01"), "no calendar"),
    ],
)
def test_a_scenario_that_makes_no_sense_is_refused(scenario, message):
    with pytest.raises(EpifitError, match=message):
        simulate("sir", scenario)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{scenarios: [{multiply: {bata: 2}}]}", "line 17.*Did you mean 'beta'"),
        ("{scenarios: [{from: 2022-01-01, multiply: {beta: 2}}]}", "between 2021-01-01 and"),
        ("{scenarios: [{from: end, multiply: {beta: 2}}]}", "days_ahead"),
        ("{scenarios: [{multiply: {beta: 0,5}}]}", "decimal mark"),
        ("{scenarios: [{multiply: {beta: -0.2}}]}", "write 0.8"),
        ("{phase_plane: [S]}", "two axes"),
        ("{thresholds: [delta]}", "there is no parameter"),
    ],
)
def test_a_mistake_in_a_studys_scenarios_is_found_as_it_is_read(entry, message):
    with pytest.raises(EpifitError, match=message):
        study(("rate=5)}\n", f"rate=5)}}\nwhat_if: {entry}\n"))


def test_on_a_posterior_each_draw_is_run_with_and_without_the_change():
    write("params.yaml", QUICK_PARAMS)
    posterior = epifit.sample(epifit.fit(epifit.load_study("boarding-school")))
    halved = Scenario("Halved", multiply={"beta": 0.5}, start="1978-01-25")
    outcomes = simulate(posterior, halved, until="1978-02-10")
    beta, gamma, _ = posterior.evenly_spaced().T
    averted = sir_in_pieces([(20, beta)], gamma, 763)
    averted -= sir_in_pieces([(3, beta), (17, beta / 2)], gamma, 763)
    found = read(outcomes, "Halved", "New infections", "averted")
    assert found.tolist() == pytest.approx(np.quantile(averted, [0.5, 0.025, 0.975]), rel=1e-3)
    assert "not a forecast" in " ".join(outcomes.notes)
    burst = simulate(posterior, Scenario("Burst", multiply={"beta": 9}, start="1978-01-25"))
    assert (
        read(burst, "Burst", "New infections", "peak")["q025"] > 600
    )  # all but the first, in a day
    # R is beta/gamma, so the threshold of each is the other.
    thresholds, estimates = posterior.thresholds(), posterior.summary()
    for name, same in (("R", "R0"), ("beta", "gamma"), ("gamma", "beta")):
        ends = thresholds.loc[name, ["q025", "q975"]].tolist()
        assert ends == pytest.approx(estimates.loc[same, ["q025", "q975"]].tolist(), rel=0.03)


def test_a_studys_scenarios_are_in_its_report_and_others_need_no_refit():
    write("params.yaml", QUICK_PARAMS)
    assert epifit_command("run", "boarding-school").returncode == 0
    page = Path("fits/boarding-school/report.html").read_text(encoding="utf-8")
    assert "Contact halved from 25 January" in page and "Thresholds</h2>" in page
    stored = json.loads(Path("fits/boarding-school/summary.json").read_bytes())["scenarios"]
    flags = ["--multiply", "beta=0.5", "--from", "1978-01-25", "--until", "1978-02-18", "--json"]
    asked = json.loads(epifit_command("what-if", "boarding-school", *flags).stdout)
    assert [row["q975"] for row in asked["summary"]] == [row["q975"] for row in stored["summary"]]


@pytest.mark.parametrize(("unit", "until"), [("year", 9), ("month", 100), ("week", 30.5)])
def test_random_runs_reach_the_end_in_any_unit_of_time(unit, until):
    model = {
        "format": 1, "time_unit": unit, "process": "stochastic",
        "compartments": {"X": {"initial": 0}}, "parameters": {"arrivals": {"value": 2}},
        "flows": [{"to": "X", "rate": "arrivals"}],
    }  # fmt: skip
    outcomes = simulate(write("arrivals.yaml", json.dumps(model)), until=until, outputs=["X"])
    assert outcomes.draws["X"].isel(time=-1).mean() == pytest.approx(2 * until, rel=0.02)


def test_a_share_averted_says_from_when_it_counts():
    plans = (Scenario(multiply={"beta": 0.5}, start=start) for start in (None, 30))
    whole, later = (" ".join(simulate("sir", plan).notes) for plan in plans)
    assert "that scenario's start" in later and "that scenario's start" not in whole


def sir_file(unit="day", beta=1.8, gamma=0.45, people=1e6, first=10, **further):
    values = {"beta": beta, "gamma": gamma, "N": people, "I0": first}
    model = {
        "format": 1, "time_unit": unit, "parameters": {n: {"value": v} for n, v in values.items()},
        "compartments": {
            "S": {"initial": "N - I"}, "I": {"initial": "I0", "infected": True}, "R": {},
        },
        "flows": [
            {"from": "S", "to": "I", "rate": "beta * S * sum(I) / N", "infection": True},
            {"from": "I", "to": "R", "rate": "gamma * I"},
        ],
    }  # fmt: skip
    return write("model.yaml", json.dumps(model | further))


def sir_peak(r0):
    return 1e6 * (1 - (1 + np.log(r0)) / r0)


@pytest.mark.parametrize("until", [3000, 20_000])
def test_a_brief_peak_is_found_in_a_long_run(until):
    outcomes = simulate(sir_file(), until=until)
    assert read(outcomes, "Baseline", "Infected", "peak").item() == pytest.approx(sir_peak(4), 2e-4)


def test_a_long_plan_keeps_its_limit_on_a_brief_peak():
    choose = {"c": {"multiply": "beta", "bounds": [0.6, 1]}}
    decide = {
        "until": 5000,
        "choose": choose,
        "minimise": "1 - c",
        "subject_to": ["peak(I) <= 3e5"],
    }
    share = 1 - epifit.optimise(sir_file(decide=decide)).objective
    assert sir_peak(4 * share) == pytest.approx(3e5, rel=0.005)


@pytest.mark.parametrize(
    ("change", "doses", "protected"),
    [({"supply": 0}, 2e5, 1.6e5), ({"supply": 1e5}, 2e5, 1.6e5), ({"efficacy": 0.4}, 5e5, 2.8e5)],
)
def test_a_change_to_a_campaign_leaves_the_doses_already_given(change, doses, protected):
    block = {"doses": 1e4, "supply": 5e5, "efficacy": 0.8, "protection": "all_or_nothing"}
    outputs, later = ["vaccinated", "protected"], Scenario("Later", change=change, start=20)
    outcomes = simulate(sir_file(first=0, vaccination=block), later, until=100, outputs=outputs)
    found = [read(outcomes, "Later", name, "final").item() for name in outputs]
    assert found == pytest.approx([doses, protected], rel=1e-4)


def test_each_repeat_of_an_event_within_a_day_is_rounded_by_its_own_chance():
    events = [{"from": "S", "to": "R", "number": 0.4, "at": 0, "every": 0.04}]
    model = sir_file(first=0, events=events, process="stochastic")
    moved = simulate(model, until=3.99, outputs=["R"]).draws["R"].isel(time=-1)
    assert (moved.mean(), moved.var()) == pytest.approx((100 * 0.4, 100 * 0.4 * 0.6), rel=0.08)


@pytest.mark.parametrize(
    ("entries", "complaint"),
    [
        ({"people": 1, "first": 0.001}, "they are shares"),
        ({"vaccination": {"doses": 9, "efficacy": 1, "protection": "leaky"}}, "'vaccination'"),
    ],
)
def test_what_has_no_whole_people_is_not_run_with_chance(entries, complaint):
    with pytest.raises(EpifitError, match=complaint):
        simulate(sir_file(process="stochastic", **entries))


def test_a_large_stiff_model_is_left_to_the_explicit_method(monkeypatch):
    monkeypatch.setattr("epifit.solver.integrator.solve_stiff", None)
    model = sir_file(beta=0.5, gamma=0.25, strata={"town": [f"t{n}" for n in range(100)]})
    outcomes = simulate(model, until=3000, outputs=["sum(R)"])
    assert read(outcomes, "Baseline", "sum(R)", "final").item() == pytest.approx(1e8)


def test_too_many_groups_that_all_meet_are_refused(monkeypatch):
    monkeypatch.setattr("epifit.core.limits.MODEL_LETTERS", 2000)
    with pytest.raises(EpifitError, match="Join some groups"):
        simulate(sir_file(strata={"town": [f"t{n}" for n in range(30)]}))
