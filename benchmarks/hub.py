"""Forecasts against those of a hub's ensemble, each from the data as they stood on its date.

    python benchmarks/hub.py covid FOLDER [FIRST LAST]
    python benchmarks/hub.py influenza FOLDER [FIRST LAST]

The first is a year of the European COVID-19 Forecast Hub, and the second two seasons of FluSight.
The folder holds the hub's `vintages.csv.gz` and `truth.csv`, and the scorer `score.py` is in `hub`
beside it. For COVID-19, populations and doses come from OWID's table: set EPIFIT_MIRROR to one of
early 2022.
"""

import resource
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

import epifit

SEASONS = {
    "covid": [("2021-03-06", "2022-03-05")],
    "influenza": [("2023-10-07", "2024-04-27"), ("2024-11-16", "2025-05-24")],
}


def influenza_study(hub: Path, out: Path) -> Path:
    """Write what `epifit new influenza` writes, with the hub's target and each state's people."""
    people = pd.read_csv(hub / "populations.csv")[["location", "population"]]
    counts = pd.read_csv(hub / "truth.csv").merge(people).drop(columns="target")
    counts = counts.rename(columns={"target_end_date": "date", "value": "new_cases"})
    counts.to_csv(data := out / "admissions.csv", index=False)
    (study := out / "influenza.yaml").unlink(missing_ok=True)
    epifit.new("influenza", data=data, location="Arizona", population=7_000_000, out=study)
    text = study.read_text().replace("  N: 7000000\n", "")
    text = text.replace("{series: cases,", "{series: cases, target: wk inc flu hosp,")
    study.write_text(text + "inputs:\n  N: {column: population, reading: start}\n")
    return study


def main(disease: str, hub: Path, first: str, last: str) -> None:
    (out := Path(f"backtests/{disease}-{first}")).mkdir(parents=True, exist_ok=True)
    places = pd.read_csv(vintages := hub / "vintages.csv.gz")["location"].unique()
    study = "ethiopia" if disease == "covid" else influenza_study(hub, out)
    command = ["backtest", study, "--from", first, "--to", last, "--vintages", vintages]
    command += ["--out", out, *(f"--location={name}" for name in places)]
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "epifit", *command], check=True, stdout=subprocess.DEVNULL
    )
    minutes, used = (time.perf_counter() - began) / 60, resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{minutes:.1f} minutes, and {used.ru_maxrss / 1e6:.2f} GB in its largest process")
    for file in (out / "forecasts.csv", out / "members/mechanistic.csv"):
        print(f"\n{file.stem.capitalize()}, from {first} to {last}", flush=True)
        options = ["--data", hub, "--since", first, "--until", last]
        subprocess.run([sys.executable, hub / "../hub/score.py", file, *options], check=True)


if __name__ == "__main__":
    for dates in [sys.argv[3:]] if sys.argv[3:] else SEASONS[sys.argv[1]]:
        main(sys.argv[1], Path(sys.argv[2]), *dates)
