import logging

import libsbml
import numpy as np
import pytest

import groups
from builders import MODEL, STUDY, write
from epifit import EpifitError, analyse, load_model, load_study
from epifit.model.loading import LIBRARY
from epifit.model.sbml.writing import Writer
from epifit.project.stages.exchange import export
from epifit.solver import Simulator
from sbml import by_roadrunner, write_sbml

TIMES = np.arange(0, 60, 2.93)
DECAY = {"A": 3}, {"k": 0.1}, [("A", "", "k * A")]
EVENTS = """\
events:
  - {from: S, to: R, share: 0.2, at: 5, every: 10, times: 3}
  - {from: S, to: I, number: 1e6, at: 58}
  - {to: I, number: 40, at: [0, 1 / gamma + 2]}
"""


def curves(model, names, times=TIMES):
    simulator = Simulator(model, [model.vocabulary[name] for name in names])
    return simulator.solve(model.default_parameters(), times, 1e-10).curves[:, 0]


def assert_alike(ours, theirs):
    assert (np.abs(ours - theirs) <= 1e-5 * np.abs(theirs).max(axis=1, keepdims=True) + 1e-9).all()


def add_a_local_parameter(model):
    local = model.getReaction("v0").getKineticLaw().createLocalParameter()
    local.setId("k"), local.setValue(0.03)


def test_every_feature_at_once_follows_libroadrunner():
    path = write_sbml(
        {"A": 3, "B": (0.5, "nucleus"), "C": (1, "growing"), "exp": 2},
        {"k": 0.1, "t": 0, "charge": 1, "first": 0, "dose": 1, "gate": 0, "when": 7},
        [
            ("A A", "B", "k * A^2 * cell"),
            ("A B", "B B", "saturated(A, first) * B * gate"),
            ("B", "C", "dose * k * B * nucleus"),
            ("exp", "", "k * exp / (1 + log10(2 + charge^2))"),
        ],
        volumes={"cell": 2, "nucleus": 0.3, "growing": 1},
        functions={"saturated": "lambda(k, half, 0.05 * k / (half + k))"},
        rules={"t": "time", "gate": "piecewise(1, t < 10 || t > 30, 0.5, rem(t, 4) < 2, 0)"},
        rates={"charge": "-0.1 * sinh(0.5) - 0.01 * charge", "growing": "0.02"},
        starts={"first": "2 * A + sqrt(B)", "B": "3 * k"},
        events=[
            ("t >= 2 * when", {"A": "A + 2", "dose": "dose / 2"}),
            ("time > 40 && when < 8", {"C": "0.25"}),
            ("time >= 0", {"A": "100"}),
        ],
        edit=add_a_local_parameter,
    )
    theirs = by_roadrunner(path, ["[A]", "[B]", "[C]", "[exp]", "charge", "dose"], TIMES)
    assert theirs[4].min() < -1 and theirs[5, -1] == 0.5
    names = ["A", "B", "C", "exp_", "charge", "dose"]
    assert_alike(curves(load_model(path), names), theirs)
    export(str(path), path.with_suffix(".yaml"))
    assert load_model("model.yaml").equations() == load_model(path).equations()
    export("model.yaml", path.with_name("again.xml"))
    assert_alike(by_roadrunner("again.xml", names, TIMES), theirs)


@pytest.mark.parametrize("name", [*sorted(path.stem for path in LIBRARY.rglob("*.yaml")), "ages"])
def test_libroadrunner_gives_an_exported_model_our_trajectories(name):
    if name == "ages":
        groups.write_ages(2)
        name = write("ages.yaml", groups.AGES, ("E: {inf", "E: {stages: 2, inf"))
    model = load_model(name)
    writer, names = Writer(model), [*model.compartments, *model.integrals]
    path = write("model.xml", writer.text())
    assert_alike(curves(model, names), by_roadrunner(path, map(writer.ids.get, names), TIMES))
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0


def test_events_and_switches_go_out_and_come_back():
    switch = "rate: gamma * I}", 'rate: "gamma * I * if(mod(t, 7) < 5, 1, 0.5)"}'
    model = load_model(write("own.yaml", MODEL + EVENTS, switch))
    path, times = write("own.xml", Writer(model).text()), np.linspace(0.1, 59, 20)
    ours = curves(model, "SIR", times)
    assert_alike(ours, by_roadrunner(path, "SIR", [0, *times])[:, 1:])
    assert_alike(ours, curves(load_model(path), "SIR", times))


def test_an_exported_model_keeps_its_reproduction_numbers_and_serves_a_study(tmp_path, caplog):
    export("ethiopia", tmp_path / "ethiopia.xml"), export("sir", tmp_path / "sir.xml")
    with caplog.at_level(logging.WARNING):
        numbers = analyse("ethiopia.xml").reproduction_numbers
        study = load_study(write("outbreak.yaml", STUDY, ("model: sir", "model: sir.xml")))
    assert numbers == pytest.approx(analyse("ethiopia").reproduction_numbers)
    assert study.model.infected == ("I",) and "infections" in study.model.integrals
    assert not caplog.records
    with pytest.raises(EpifitError, match="exists already"):
        export("seir", tmp_path / "sir.xml")


def in_units_of(seconds):
    def edit(model):
        (definition := model.createUnitDefinition()).setId("unit")
        (unit := definition.createUnit()).initDefaults()
        unit.setKind(libsbml.UNIT_KIND_SECOND), unit.setMultiplier(seconds)
        model.setTimeUnits("unit")

    return edit


def test_the_unit_of_time_is_read_and_never_assumed_in_silence(caplog):
    assert load_model(write_sbml(*DECAY, edit=in_units_of(7 * 86400))).time_unit == "week"
    assert not caplog.records
    assert load_model(write_sbml(*DECAY)).time_unit_is_assumed
    with pytest.raises(EpifitError, match="3600 seconds"):
        load_model(write_sbml(*DECAY, edit=in_units_of(3600)))


def with_math(create):
    return lambda model: create(model).setMath(libsbml.parseL3Formula("2 * k"))


DOSE = [("time > 1", {"A": "1"})]
DOUBLING = {"f0": "lambda(x, x + x)"} | {f"f{n + 1}": f"lambda(x, f{n}(f{n}(x)))" for n in range(8)}


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ({"rates": {"k": "delay(A, 2)"}}, "no delay equations"),
        ({"rates": {"k": "arctan(A)"}}, "no function 'arctan'"),
        ({"rates": {"k": "Z"}}, "unknown name 'Z'"),
        ({"edit": with_math(lambda m: m.createAlgebraicRule())}, "no algebraic rules"),
        ({"edit": with_math(lambda m: m.createConstraint())}, "no constraints"),
        ({"events": DOSE, "edit": with_math(lambda m: m.getEvent(0).createDelay())}, "no delayed"),
        ({"events": [("A < 1", {"A": "3"})]}, "no events that the state triggers"),
        ({"events": [("time > A", {"A": "3"})]}, "no events that the state triggers"),
        ({"events": [("sin(time) > 0", {"A": "3"})]}, "turns true once"),
        ({"starts": {"k": "2 * k"}}, "defined by each other"),
        ({"functions": DOUBLING, "rates": {"k": "f8(A)"}}, "too long"),
    ],
)
def test_what_is_lacking_is_refused_by_name(more, named):
    with pytest.raises(EpifitError, match=rf"model\.xml, line \d+.*{named}"):
        load_model(write_sbml(*DECAY, **more))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        ("<a>" * 300 + "</a>" * 300, "nested over"),
        ("<a>\n<b></a>", "line 2: this is not valid XML"),
        ("<html/>", "not valid SBML"),
        ("", "not valid XML"),
    ],
    ids=range(5),
)
def test_other_xml_is_refused(text, said):
    with pytest.raises(EpifitError, match=said):
        load_model(write("model.xml", text))
