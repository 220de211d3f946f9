import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from builders import ROOT, write
from epifit import Scenario, load_model, load_study, optimise, simulate
from projects import put_on_path, run


def first_example(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return write("example.yaml", re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1])


def test_the_example_model_loads():
    assert list(load_model(first_example("reference/model-file.md")).reproduction_numbers) == [
        "R0",
        "Rv",
    ]


def test_the_example_study_loads():
    study = load_study(first_example("reference/study-file.md"))
    assert [each.name for each in study.declared + study.noise] == ["beta", "I0", "k", "drift"]


def save_examples(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    for name, content in re.findall(r"Save this as `(.*?)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        write(name, content)
    return text


def seasonal_ratio():
    beta, gamma, mu = 450, 365 / 13, 1 / 50

    def slopes(t, shares):
        susceptible, infectious = shares
        new = beta * (1 + 0.08 * np.sin(2 * np.pi * t)) * susceptible * infectious
        return mu * (1 - susceptible) - new, new - (gamma + mu) * infectious

    start = (gamma + mu) / beta, mu / (gamma + mu) - mu / beta
    infectious = solve_ivp(slopes, (0, 5), start, max_step=0.005, rtol=1e-8, atol=1e-14).y[1]
    return infectious.max() / infectious.min()


def test_the_examples_of_groups_and_of_events_load():
    save_examples("how-to/groups.md"), save_examples("how-to/events.md"), write("cases.csv", "")
    assert load_study("by-age.yaml").observations[2].name == "cases[old]"
    assert load_study("districts.yaml").pools[0].overall == "beta_overall"
    assert load_study("sierra-leone.yaml").declared[0].is_a_date
    calm = Scenario("calm", change={"amplitude": 0})
    curves = simulate("seasons.yaml", calm, until=5, outputs=["I"]).curves.groupby("scenario")[
        "value"
    ]
    assert (curves.max() / curves.min()).tolist() == pytest.approx([seasonal_ratio(), 1], rel=0.01)


@pytest.mark.parametrize("page", ["how-to/analysis.md", "how-to/scenarios.md"])
def test_the_python_example_runs_and_draws(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert list(Path().glob("*.png"))


def test_the_example_of_a_table_averts_cases_and_writes_nothing():
    text, names = (ROOT / "docs/how-to/notebooks.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    assert names["posterior"].converged and (names["averted"] > 0).all()
    assert not list(Path().iterdir())


@pytest.mark.parametrize("page", ["README.md", "fits/README.md"])
def test_links_from_outside_the_manual_lead_somewhere(page):
    """Sphinx checks those within it."""
    page = ROOT / page
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / path).read_text(encoding="utf-8"), re.M
            )
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


@pytest.mark.slow
def test_the_tutorial_gives_what_it_says(monkeypatch):
    put_on_path(monkeypatch)
    page = save_examples("tutorial.md")
    printed = run("bash", "-ec", "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)))
    assert re.search(r"```text\n(date,series.*?)```", page, re.DOTALL)[1] in printed
    assert "Share averted" in printed and Path("fits/district/report.html").is_file()

    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    rows = re.findall(r"^\| `(\w+)` \| (\S+) \| (\S+) to (\S+) \| (\S+) \|", page, re.MULTILINE)
    assert len(rows) == 2
    for name, *quoted, truth in rows:
        ours = names["results"].summary().loc[name, ["median", "q025", "q975"]].tolist()
        last_digit = 10.0 ** -len(quoted[0].partition(".")[2])
        assert ours == pytest.approx(list(map(float, quoted)), abs=last_digit)
        assert ours[1] < float(truth) < ours[2]


def test_the_examples_of_a_decision_and_of_vaccination_do_what_they_say():
    text = save_examples("how-to/groups.md")
    campaign = re.search(r"```yaml\n(vaccination:.*?)```", text, re.DOTALL)[1]
    model = Path("ages.yaml").read_text(encoding="utf-8") + campaign
    given = simulate(model, outputs=["sum(vaccinated)"]).summary.set_index("measure")["value"]
    assert given["final"] == pytest.approx(200_000, rel=1e-4)
    save_examples("how-to/decisions.md")
    assert optimise("lockdown.yaml").limits["value"][0] == pytest.approx(80_000, rel=0.003)
