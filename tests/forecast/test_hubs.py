"""The file for a hub, on configurations with the structure and the customs of real ones."""

import json
from pathlib import Path

import hubdata
import numpy as np
import pandas as pd
import pytest

from builders import epifit_command, write
from epifit import EpifitError
from epifit.predict.forecast.forecasts import LEVELS, Forecast, model_output, wide
from epifit.predict.forecast.labelled import Trajectories
from epifit.predict.hubs.derived import CATEGORIES
from epifit.predict.hubs.model_output import code_of
from epifit.predict.hubs.submission import Submission

TASKS = Path("hub/hub-config/tasks.json")


def optional(*values):
    return {"required": None, "optional": list(values)}


def weekly(first, count):
    return optional(*pd.date_range(first, periods=count, freq="7D").strftime("%Y-%m-%d"))


def configure(round_id, ids, target, units="count", due=0, outputs=None):
    value = {"type": "double", "minimum": 0}
    quantile = {
        "output_type_id": {"required": LEVELS.tolist()},
        "is_required": True,
        "value": value,
    }
    metadata = {"target_id": "x", "target_keys": {"target": target}, "target_units": units}
    task = {
        "task_ids": {"target": optional(target), "horizon": optional(-1, 0, 1, 2, 3), **ids},
        "output_type": {"quantile": quantile, **(outputs or {})},
        "target_metadata": [metadata | {"is_step_ahead": True, "time_unit": "week"}],
    }
    window = {"relative_to": round_id, "start": -6, "end": due}
    rounds = {"round_id": round_id, "round_id_from_variable": True, "submissions_due": window}
    TASKS.parent.mkdir(parents=True, exist_ok=True)
    TASKS.write_text(json.dumps({"rounds": [rounds | {"model_tasks": [task]}]}))
    TASKS.with_name("admin.json").write_text('{"file_format": ["csv"]}')


def american(outputs=None, units="count", **changes):
    ids = {
        "reference_date": weekly("2024-11-23", 20),
        "target_end_date": weekly("2024-11-16", 24),
        "location": optional("US", "01", "06", "13"),
    }
    configure("reference_date", ids | changes, "wk inc flu hosp", units, -3, outputs)


def forecasts(day="2025-01-04", target="wk inc hosp", places=("California", "United States")):
    quantiles = np.outer([100, 200, 300, 400], 2 * LEVELS).round()
    return [Forecast(place, target, pd.Timestamp(day), quantiles) for place in places]


def test_a_cdc_hub_gets_next_saturday_s_round_from_horizon_0_and_hubdata_reads_it():
    american()
    model_output(forecasts("2024-12-28") + forecasts()).to_csv("forecasts.csv", index=False)
    options = "--tasks", str(TASKS), "--model-id", "MOH-epifit", "--out", "hub/model-output"
    result = epifit_command("submission", "forecasts.csv", *options)
    assert result.returncode == 0, result.stderr
    assert Path("hub/model-output/MOH-epifit/2025-01-11-MOH-epifit.csv").is_file()
    rows = hubdata.connect_hub(Path("hub").resolve()).to_table().to_pandas()
    assert len(rows) == 2 * 4 * 23 and set(rows["location"]) == {"06", "US"}
    assert set(rows["target"]) == {"wk inc flu hosp"} and set(rows["model_id"]) == {"MOH-epifit"}
    ahead = pd.to_datetime(rows["target_end_date"]) - pd.to_datetime(rows["reference_date"])
    assert (ahead.dt.days == 7 * rows["horizon"]).all()
    medians = rows[rows["output_type_id"].astype(float) == 0.5]
    assert (medians["value"] == 100 * (medians["horizon"] + 1)).all()


def test_an_ecdc_hub_gets_rates_and_its_own_count_of_horizons():
    ids = {
        "origin_date": weekly("2024-10-16", 30),
        "target_end_date": weekly("2024-10-06", 36),
        "horizon": optional(-1, 0, 1, 2, 3, 4),
        "location": optional("BE", "GB-SCT"),
    }
    configure("origin_date", ids, "ILI incidence", "cases per 100,000 population")
    ours = wide(forecasts("2025-01-05", "ILI incidence", ["Belgium"]))
    with pytest.raises(EpifitError, match="could be counts or rates"):
        Submission(TASKS, "A-b").of(ours)
    with pytest.raises(EpifitError, match="lacks the population of 'Belgium'"):
        Submission(TASKS, "A-b", values="counts").of(ours)
    table = write("places.csv", "location_name,location,population\nBelgium,BE,10000000\n")
    path, rows = Submission(TASKS, "A-b", locations=table, values="counts").of(ours)
    assert path == Path("A-b/2025-01-15-A-b.csv")
    medians = rows.query("output_type_id == '0.5'")[["horizon", "target_end_date", "value"]]
    assert medians.values.tolist()[::3] == [[1, "2025-01-12", 1], [4, "2025-02-02", 4]]
    rates = Submission(TASKS, "A-b").of(ours / 8)[1]
    assert rates.query("output_type_id == '0.5'")["value"].tolist() == [12.5, 25, 37.5, 50]
    sooner = Submission(TASKS, "A-b", {"origin_date": "2025-01-08"}, table, values="counts").of(
        ours
    )[1]
    assert sooner.groupby("horizon")["target_end_date"].first().to_dict() == {
        2: "2025-01-12", 3: "2025-01-19", 4: "2025-01-26",
    }  # fmt: skip


def test_other_levels_whole_numbers_a_median_and_further_task_ids_are_met():
    whole = {"type": "integer"}
    outputs = {
        "quantile": {"output_type_id": {"required": [0.125, 0.5]}, "value": whole},
        "median": {"output_type_id": {"required": None}, "is_required": True, "value": whole},
    }
    american(outputs, age_group=optional("all", "65+"))
    rows = Submission(TASKS, "A-b", {"age_group": "all"}).of(wide(forecasts()))[1]
    assert rows[["age_group", "output_type", "output_type_id", "value"]][:3].values.tolist() == [
        ["all", "quantile", "0.125", 25], ["all", "quantile", "0.5", 100],
        ["all", "median", "NA", 100],
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("hub", "ours", "message"),
    [
        ({}, {"target": "wk inc case"}, "its targets are 'wk inc flu hosp'.*--task 'target=NAME'"),
        ({}, {"day": "2025-01-05"}, "weeks end on Saturday, and ours on Sunday"),
        ({}, {"day": "2026-01-03"}, "no round for data up to 2026-01-03"),
        ({}, {"places": ["Dhaka"]}, "no code for 'Dhaka'"),
        ({"horizon": {"required": [-1, 0]}}, {}, "requires the horizon -1"),
        ({"location": {"required": ["US", "01"]}}, {}, "requires the location '01'"),
        ({"age_group": optional("0-4", "65+")}, {}, "Give --task 'age_group=VALUE'"),
        ({"units": "proportion"}, {}, "wants 'proportion', and epifit forecasts counts"),
        ({"outputs": {"sample": {"is_required": True}}}, {}, "requires the output type 'sample'"),
        (
            {"outputs": {"quantile": {"output_type_id": {"required": [0.001]}}}},
            {},
            "quantile 0.001",
        ),
    ],
)
def test_a_configuration_that_cannot_be_met_names_what_is_missing(hub, ours, message):
    american(**hub)
    with pytest.raises(EpifitError, match=f"tasks.json: .*{message}"):
        Submission(TASKS, "A-b").of(wide(forecasts(**ours)))


@pytest.mark.parametrize("text", ["", "[]", '{"rounds": [{}]}', '{"rounds": 5}'])
def test_a_file_that_is_no_configuration_is_refused(text):
    with pytest.raises(EpifitError, match=r"Give the hub's own hub-config/tasks\.json"):
        Submission(write("tasks.json", text), "A-b").of(wide(forecasts()))


def test_places_have_the_codes_that_the_census_bureau_and_iso_give_them():
    fips = {"Alabama": "01", "District of Columbia": "11", "Georgia": "13", "Hawaii": "15"}
    fips |= {"New York": "36", "Rhode Island": "44", "Washington": "53", "Wyoming": "56"}
    assert {name: code_of(name, [f"{n:02}" for n in range(60)]) for name in fips} == fips
    iso = {"Georgia": "GE", "Czechia": "CZ", "Greece": "EL", "Wales": "GB-WLS"}
    assert {name: code_of(name, list(iso.values())) for name in iso} == iso


def with_derived_targets():
    """FluSight's tasks for samples, for the categories of change and for the peak."""
    joint = ["reference_date", "location", "target"]
    counts = {"min_samples_per_task": 100, "max_samples_per_task": 100}
    params = {"output_type_id_params": counts | {"compound_taskid_set": joint}}
    american({"sample": params | {"value": {"type": "integer"}}})
    config = json.loads(TASKS.read_text())
    tasks = config["rounds"][0]["model_tasks"]
    unused = dict.fromkeys(["horizon", "target_end_date"], optional())
    for target, ids, outputs in [
        ("wk flu hosp rate change", {}, {"pmf": {"output_type_id": {"required": CATEGORIES}}}),
        ("peak week inc flu hosp", unused, {"pmf": {"output_type_id": weekly("2024-11-23", 20)}}),
        ("peak inc flu hosp", unused, {"quantile": tasks[0]["output_type"]["quantile"]}),
    ]:
        about = {"target_keys": {"target": target}, "is_step_ahead": not ids}
        tasks.append(
            {
                "task_ids": tasks[0]["task_ids"] | ids | {"target": optional(target)},
                "output_type": outputs,
                "target_metadata": [tasks[0]["target_metadata"][0] | about],
            }
        )
    TASKS.write_text(json.dumps(config))
    write("hub/auxiliary-data/locations.csv", "location_name,location,population\nAlabama,01,5e6\n")


def test_samples_categories_and_the_peak_come_from_the_same_draws():
    with_derived_targets()
    weeks = pd.date_range("2025-01-04", periods=5, freq="7D")
    rising, falling = [500, 520, 700, 900, 800], [500, 495, 400, 300, 200]
    season = pd.DataFrame([rising, rising, rising, falling] * 50, columns=weeks)
    draws = {("wk inc hosp", "Alabama"): Trajectories(season[weeks[1:]], 500, season, "file")}
    rows = Submission(TASKS, "A-b", draws=draws).of(wide(forecasts(places=["Alabama"])))[1]

    samples = rows.query("output_type == 'sample'").groupby("output_type_id")["value"].apply(tuple)
    assert samples.value_counts().to_dict() == {tuple(rising[1:]): 75, tuple(falling[1:]): 25}
    # In a week, 20 more is 0.4 per 100,000, and passes the limit of 0.3. Under 10 is stable.
    change = rows.query("target == 'wk flu hosp rate change' and value > 0")
    assert change.set_index(["horizon", "output_type_id"])["value"].loc[[0, 1]].to_dict() == {
        (0, "stable"): 0.25, (0, "increase"): 0.75, (1, "decrease"): 0.25,
        (1, "large_increase"): 0.75,
    }  # fmt: skip
    peak = rows.query("target == 'peak week inc flu hosp' and value > 0")
    assert peak[["output_type_id", "value"]].values.tolist() == [
        ["2025-01-04", 0.25], ["2025-01-25", 0.75],
    ]  # fmt: skip
    height = rows.query("target == 'peak inc flu hosp'").set_index("output_type_id")["value"]
    assert height[["0.1", "0.5"]].tolist() == [500, 900]
