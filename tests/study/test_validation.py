"""A mistake names the file, the line and the fix."""

import pytest

import builders
import epifit
from builders import MODEL, STUDY, write
from epifit import EpifitError, load_model, load_study
from epifit.core.settings import load_settings

MODEL_MISTAKES = [
    ("gamma * I}", "gama * I}", 13, "Did you mean 'gamma'?"),
    ("to: R", "to: Recovered", 13, "Use one of: S, I, R."),
    ("infection: true", "infektion: true", 12, "Did you mean 'infection'?"),
    ("parameters:", "paramters:", 7, "Did you mean 'parameters'?"),
    ("gamma * I}", "\"__import__('os').getcwd()\"}", 13, "code is never run. Use only"),
    ("gamma * I}", "gamma I}", 13, "write * between factors"),
    ("gamma * I}", "min(gamma, 1) * I}", 13, "put quotes around text that holds a comma"),
    ("value: 0.2", "value: fast", 9, "Only numbers may stand here"),
    ("value: 0.2", "value: .nan", 9, "Write a finite number"),
    ("value: 0.2", "value: true", 9, "Write a valid number"),
    ("{value: 0.2}", "0.2", 9, "Write a block"),
    ("{value: 0.2}", "{unit: 1/day}", 9, "'value' is missing. Add it."),
    ("  gamma:", "  beta:", 9, "already given on line 8"),
    ("  gamma:", "  R:", 9, "already one of the compartments"),
    ("  gamma:", "  t:", 9, "Choose another name"),
    ("  gamma:", "\tgamma:", 9, "has a tab"),
    ("format: 1", "format: 2", 1, "Upgrade epifit"),
    ("time_unit: day", "time_unit: days", 2, "Write 'day', 'week', 'fortnight', 'month' or"),
    ("initial: 10,", "initial: N - S,", 4, "Break the circle"),
    ("initial: 10,", "initial: 2 * N,", 4, "S would start at -100000"),
    (", infected: true", "", 12, "'infected: true'"),
    (", infection: true", "", 11, "'infection: true'"),
    ("beta * S * I / N, inf", "beta * S * (I + R) / N, inf", 12, "people in R infect others"),
    ("outputs:", "  - {from: R, to: I, rate: beta * R * I / N}\noutputs:", 14, "Mark it with"),
    ("value: 100000", "value: 100,000", 10, "with no commas"),
    ("R: {}", "R:", 6, "{} for none"),
    ("{integral:", "{value: I, integral:", 15, "exactly one"),
    ("flows:", "definitions: {a: b, b: a}\nflows:", 11, "Break the circle"),
    (
        "flows:",
        "reproduction_numbers: {R0: {set: {v: 0}}}\nflows:",
        11,
        "there is no parameter 'v'",
    ),
    ("value: 0.2", "value: !!python/object/apply:os.getcwd []", 9, "not valid YAML"),
]

STUDY_MISTAKES = [
    ("model: sir", "model: sirr", 2, "Did you mean 'sir'?"),
    ("N: 100000", "n: 100000", 3, "Did you mean 'N'?"),
    ("I0: 10", "I0: 1e6", 3, "S would start at"),
    (", location: Northland", "", 4, "needs a 'location'"),
    ("owid, location: Northland", "file, path: none.csv", 4, "there is no file"),
    ("2021-03-12", "2021-02-30", 5, "Write year-month-day"),
    ("2021-03-12", "2020-03-12", 5, "a date after its start"),
    ("2021-03-12", "2021-03-13, every: week", 5, "End on 2021-03-12 or 2021-03-19"),
    ("2021-03-12", "2021-03-31, every: month", 5, "Start on 2021-01-31"),
    ("reading: total", "reading: level", 9, "its errors are not independent"),
    ("output: infections", "output: infection", 10, "Did you mean 'infections'?"),
    ("dispersion: k", "dispersion: K", 11, "Did you mean 'k'?"),
    (", dispersion: k", "", 11, "needs a 'dispersion'"),
    ("dispersion: k", "dispersion: k, autocorrelation: 1", 11, "just below 1"),
    ("  beta:", "  betta:", 13, "Did you mean 'beta'?"),
    ("  beta:", "  I:", 13, "I is a compartment"),
    ("bounds: [0.05", "bonds: [0.05", 13, "Did you mean 'bounds'?"),
    ("start: 0.5", "start: 3", 13, "the start 3 is outside the bounds [0.05, 2]. Give a 'start'"),
    ("start: 0.5, bounds: [0.05, 2]", "bounds: [1, 2]", 13, "the declared value 0.5 is outside"),
    ("[0.05, 2]", "[2, 0.05]", 13, "lower below upper"),
    ("[0.05, 2]", "[0.05, .inf]", 13, "Write a finite number"),
    ("prior: uniform", "prior: unifrom", 13, "Did you mean 'uniform'?"),
    ("prior: uniform", 'prior: "normal(1, 2)"', 13, "normal(mean=..., sd=...)"),
    ("prior: uniform", 'prior: "normal(mean=50, sd=1)"', 13, "Move the prior or the bounds"),
    ("[0.05, 2], prior: uniform", "[0, 2], prior: log_uniform", 13, "Raise the lower bound"),
    ("dispersion: k", "dispersion: 0.1", 16, "Use it or remove it"),
    ("noise:", "sample: {growth_rate_for: gamma}\nnoise:", 15, "multiplies every infection flow"),
]

MISTAKES_AGAINST_THE_DATA = [
    ("Northland", "Nortland", 4, "Did you mean 'Northland'?"),
    ("2021-01-01, end: 2021", "2020-01-01, end: 2020", 5, "run from 2021-01-01 to 2021-03-31"),
    ("2021-03-12", "2021-04-01", 5, "End on 2021-03-31 or before"),
    ("total_cases", "total_case", 8, "Did you mean 'total_cases'?"),
    ("period: 2", "period: 40", 7, "Widen the window"),
    ("total_cases", "new_cases", 11, "write 'reading: running_sum'"),
]


def message_of(action, *arguments):
    with pytest.raises(EpifitError) as caught:
        action(*arguments)
    return str(caught.value)


@pytest.mark.parametrize(("old", "new", "line", "fix"), MODEL_MISTAKES)
def test_a_mistake_in_a_model_file(old, new, line, fix):
    message = message_of(load_model, write("mine.yaml", MODEL, (old, new)))
    assert message.startswith((f"mine.yaml, line {line} ", f"mine.yaml, line {line}:"))
    assert fix in message


@pytest.mark.parametrize(("old", "new", "line", "fix"), STUDY_MISTAKES)
def test_a_mistake_in_a_study_file(old, new, line, fix):
    message = message_of(builders.study, (old, new))
    assert message.startswith(f"outbreak.yaml, line {line} ")
    assert fix in message


@pytest.mark.parametrize(("old", "new", "line", "fix"), MISTAKES_AGAINST_THE_DATA)
def test_a_study_that_does_not_match_its_data(mirror, old, new, line, fix):
    message = message_of(epifit.fit, builders.study((old, new)))
    assert message.startswith(f"outbreak.yaml, line {line} ")
    assert fix in message


def test_a_mistake_in_a_studys_own_model_names_the_model_file():
    write("here/mine.yaml", MODEL, ("gamma * I}", "gama * I}"))
    path = write("here/study.yaml", STUDY, ("model: sir", "model: mine.yaml"))
    assert message_of(load_study, path).startswith("here/mine.yaml, line 13 ")


@pytest.mark.parametrize(
    "text", ["", "just text", "- a\n- b", "a: &x [*x]", "a: \x00", "? [a]\n: 1"]
)
def test_a_file_that_is_no_model_at_all_is_named(text):
    assert message_of(load_model, write("mine.yaml", text)).startswith("mine.yaml")


def test_progression_cannot_be_marked_as_an_infection():
    flows = [("S", "E", "b * S * I", True), ("E", "I", "E / 3", True), ("I", None, "I / 5")]
    arguments = {"S": 99, "E": 0, "I": 1}, {"b": 0.01}, flows, "E I"
    assert "people in E are already infected" in message_of(builders.model, *arguments)


def test_the_library_names_a_wrong_argument():
    study = load_study("boarding-school")
    assert "load_study()" in message_of(epifit.fit, "boarding-school")
    assert "the result of fit()" in message_of(epifit.sample, study)
    assert "equal to 0" in message_of(lambda: epifit.fit(study, seed=-1))


def test_a_rate_per_person_draws_a_warning(caplog):
    load_model(write("mine.yaml", MODEL, ("gamma * I}", "gamma}")))
    assert "mine.yaml, line 13" in caplog.text
    assert "write (gamma) * I" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_are_read(tmp_path, encoding):
    (tmp_path / "mine.yaml").write_bytes(MODEL.replace("\n", "\r\n").encode(encoding))
    assert load_model("mine.yaml").parameters["gamma"].value == 0.2


@pytest.mark.parametrize(
    ("text", "fix"),
    [("seed: 1\nsample: {max_rhat: 1.2}", "less than or equal to 1.01"),
     ("seed: 1\nstudies: ['a; b']", "cannot name a study")],
)  # fmt: skip
def test_a_mistake_in_the_settings(text, fix):
    write("params.yaml", text)
    message = message_of(load_settings)
    assert message.startswith("params.yaml, line 2 ")
    assert fix in message


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("  beta:", "\tbeta:", "Line 13 has a tab"),
        ("  beta:", "\xa0\xa0beta:", "Line 13 has a no-break space"),
        ("prior: uniform", "prior: “normal(mean=1, sd=2)”", "Line 13 has curly quotes"),
        ("column: total_cases", "column:\xa0total_cases", "Line 8 has a no-break space"),
        ("output: infections", "output: ‘infections’", "Line 10 has curly quotes"),
        ("start: 0.5", "start: 0,5", "decimal mark"),
        ("rate=5", "rate=0,5", "Line 16 has a comma in a number"),
        ("set: {N: 100000, I0: 10}", "set:\n  gamma: 0,2", "Line 4 has a comma in a number"),
        ("[0.05, 2]", "[–0.05, 2]", "Line 13 has a dash"),
        ("window:", "Window:", "lower case"),
        ("format:", "Format:", "lower case"),
    ],
)
def test_a_study_as_a_word_processor_saves_it_gets_the_cause(old, new, cause):
    with pytest.raises(EpifitError, match=cause):
        builders.study((old, new))


def test_a_study_in_another_encoding_reads_the_same_or_gets_the_cause():
    text, path = f"{builders.STUDY}title: Côte\n", builders.write("outbreak.yaml", "")
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_bytes(text.encode(encoding))
        assert load_study(path).title == "Côte"
    for encoding in ("cp1252", "utf-16-le"):
        path.write_bytes(text.encode(encoding))
        with pytest.raises(EpifitError, match="as UTF-8"):
            load_study(path)
