"""The audit, against values from an independent SciPy integration of the papers' equations."""

import json
from decimal import Decimal
from functools import cache
from pathlib import Path

import pytest

import epifit
from builders import epifit_command
from epifit.audit.quantities import Subject, evaluate
from epifit.audit.review import examine, rerun
from epifit.audit.schema import Quantity, load_paper, paper_files

SAME, DIFFERS = "reproduced", "differs"
DOSES = "∫ (V1 + V2) dt to day {}, at p1 = {}"
RATES = ("8.157e-7", "9.16e-7", "1.16e-6", "3.16e-6")

# A claim, then after a bar the label of its evidence, or "printed" for a formula's value.
COMPUTED = {
    "ethiopia": {
        "R0": ("1.171915", SAME),
        "Rv": ("1.149887", SAME),
        "Rv at p1 = 9.16e-7": ("1.147239", SAME),
        "Rv at p1 = 1.16e-6": ("1.140849", SAME),
        "Rv at p1 = 3.16e-6": ("1.091171", SAME),
        "Rv at p1 = 5e-5": ("0.556231", SAME),
        "Rv at tau = 0.6": ("2.988157", SAME),
        "p1 at which Rv = 1": ("7.37971e-6", SAME),
        "beta at which Rv = 1": ("0.446131", SAME),
        "tau at which Rv = 1": ("0.076536", SAME),
        **{
            DOSES.format(day, rate): (value, SAME)
            for day, values in (
                (276, ("9151266", "9588532", "10652238", "19369343")),
                (1006, ("66471215", "72174967", "86049275", "199707772")),
            )
            for rate, value in zip(RATES, values, strict=True)
        },
        f"{DOSES.format(276, RATES[0])}|Doses that the model gives": ("71408", SAME),
        "Peak of Ia + Is": ("758226", SAME),
        "Peak of Ia + Is at beta = 0.55": ("1422931", SAME),
        "Peak of Ia + Is at beta = 0.49": ("408819", SAME),
        "Peak of Ia + Is at tau = 0.2": ("2800462", SAME),
        "Peak of Ia + Is at p1 = 8.16e-5": ("169537", SAME),
        "Peak of H": ("118224", SAME),
        "Peak of H at p1 = 8.16e-5": ("25852", SAME),
        "Disease-free S": ("1.126996e8", SAME),
        "Disease-free V1": ("673.965", SAME),
        "Disease-free V2": ("2.274294e6", SAME),
        "Endemic S at tau = 0.6": ("1.95806e7", DIFFERS),
        "Endemic E at tau = 0.6": ("18547.4", DIFFERS),
        "Endemic Is at tau = 0.6": ("5413.87", DIFFERS),
        "Endemic S at tau = 0.6|With N held at N(0)": ("3.77134e7", DIFFERS),
        "Endemic E at tau = 0.6|With N held at N(0)": ("14937.3", DIFFERS),
        "Endemic Is at tau = 0.6|With N held at N(0)": ("4360.09", DIFFERS),
    },
    "bangladesh": {
        "The formula for R0, at eta = 0.77|printed": ("46.572", DIFFERS),
        "The formula for R0, at eta = 1.124|printed": ("32.159", DIFFERS),
        "E⁰ is a disease-free equilibrium|dL/dt at the printed E⁰": ("77059", DIFFERS),
        "E⁰ is a disease-free equilibrium|Endemic L at beta = 0": ("2261433", DIFFERS),
        "Endemic S": ("89025.8", DIFFERS),
        "Endemic L": ("1.231606e8", DIFFERS),
        "Endemic M": ("4.789578e6", DIFFERS),
        "Endemic C": ("1.565573e7", DIFFERS),
        "The endemic state|Largest real part, in the six-state system": ("-0.01602", SAME),
        "The denominator of the endemic state": ("9.335e-4", DIFFERS),
        "The denominator of the endemic state|With those two values": ("1.139e-3", DIFFERS),
    },
    "nigeria": {
        "The formula for R0": ("2227699", SAME),
        "The formula for R0|With alpha divided by beta/mu": ("0.010408", SAME),
    },
    "india-siqrv": {
        "R0 in lockdown": ("35.682", DIFFERS),
        "The formula for R0|printed": ("3.2445", DIFFERS),
        "Disease-free S in lockdown": ("3.364427e9", DIFFERS),
    },
    "india-two-dose": {
        "The formula for the disease-free X": ("22616005", SAME),
        "The formula for R0": ("7.11335", SAME),
    },
}
PRCC = {"beta": 0.73, "eta": -0.72, "delta": -0.52, "mu": 0.50, "omega1": 0.34, "sigma": -0.34,
        "rho": 0.25, "phi": -0.22, "omega2": 0.11}  # fmt: skip


@cache
def subject(name):
    return Subject(load_paper(name), epifit.load_model(name), lambda: None, seed=1)


@cache
def findings(name):
    return {claim.claim: examine(subject(name), claim) for claim in subject(name).paper.results}


@pytest.mark.parametrize(("name", "key"), [(n, key) for n in COMPUTED for key in COMPUTED[n]])
def test_a_computed_value_is_met_to_its_last_digit(name, key):
    claim, _, part = key.partition("|")
    finding, (text, verdict) = findings(name)[claim], COMPUTED[name][key]
    value = {"": finding.ours, "printed": finding.printed, **finding.evidence}[part]
    assert value == pytest.approx(float(text), abs=10.0 ** Decimal(text).as_tuple().exponent / 2)
    assert finding.verdict == verdict


def test_bangladeshs_rank_correlations_have_two_signs_that_the_paper_has_not():
    found = {name: findings("bangladesh")[f"PRCC of R0 with {name}"] for name in PRCC}
    assert {name: each.ours for name, each in found.items()} == pytest.approx(PRCC, abs=0.03)
    assert [name for name, each in found.items() if each.verdict == DIFFERS] == ["rho", "phi"]


def test_bangladeshs_bifurcation_is_forward_and_its_formulas_hold_without_the_two_flows():
    assert findings("bangladesh")["The bifurcation, as stated"].ours == "forward"
    off, claims = {"alpha1": 0, "alpha2": 0}, subject("bangladesh").paper.results
    for claim in (each for each in claims if each.where == "Equation (17)"):
        printed, ours = (
            evaluate(subject("bangladesh"), side.model_copy(update={"set": off}))[0]
            for side in (claim.printed, claim.ours)
        )
        assert printed == pytest.approx(ours)


def test_nigerias_ten_elasticities_are_reproduced():
    table = [each for each in findings("nigeria").values() if each.where == "Table 2"]
    assert len(table) == 10 and {each.verdict for each in table} == {SAME}
    assert [each.ours for each in table] == pytest.approx([e.printed for e in table], abs=2e-6)


@pytest.mark.parametrize("name", paper_files())
def test_whatever_is_not_reproduced_says_why_and_every_simulation_runs(name):
    assert all(each.why for each in findings(name).values() if each.verdict != SAME)
    for experiment in subject(name).paper.experiments:
        if experiment.kind == "simulation":
            assert rerun(subject(name), experiment).result.curves["value"].notna().all()


def test_a_verdict_follows_the_computation_and_not_the_file():
    claim = next(each for each in subject("ethiopia").paper.results if each.claim == "Rv")
    moved = claim.model_copy(
        update={"ours": Quantity(measure="reproduction_number", of="R0", set={"beta": 0.6})}
    )
    assert examine(subject("ethiopia"), moved).verdict == DIFFERS


def test_results_that_need_data_are_undetermined_without_and_checked_with(
    reference_data, monkeypatch
):
    assert findings("ethiopia")["Doses given in the window"].verdict == "cannot be determined"
    monkeypatch.setenv("EPIFIT_MIRROR", str(reference_data))
    table = epifit.reproduce("ethiopia").set_index("claim")
    assert table.loc["Doses given in the window", "ours"] == 9_517_539
    assert table.loc["The published parameters give the best fit", "verdict"] == SAME


def test_the_command_prints_json_and_draws_the_experiments_with_their_start():
    result = epifit_command("reproduce", "india-siqrv", "--json", "--out", "here")
    first = json.loads(result.stdout)["results"][0]
    assert (first["printed"], first["verdict"]) == (0.24, DIFFERS)
    page = Path("here/index.html").read_text(encoding="utf-8")
    assert page.count("<img") == 5 and page.count("The paper gives no initial state. Ours is") == 4
