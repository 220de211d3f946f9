"""Whether the stated Monte Carlo errors hold: ten seeds of a study, against one far longer run.

The long run has twenty times the steps of the median seed's.
"""

import logging
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import epifit
from epifit.core.settings import load_settings
from epifit.inference.derived import attack_rate_table
from epifit.inference.sample.posterior import Posterior
from epifit.inference.sample.sampler import sample_fit

SEEDS, LONG_SEED, TIMES = range(21, 31), 1000, 20
ENDS = ["q025", "q975"]


def printed(posterior: Posterior) -> pd.DataFrame:
    """The rows of the report's table, and the last Rt and share ever infected."""
    table = posterior.summary()
    table = table[~table.index.str.contains("[", regex=False)]
    infected = attack_rate_table(posterior.fit.study, posterior.evenly_spaced()).set_index("date")
    last = {"last Rt": posterior.rt().iloc[-1], "ever infected": infected.iloc[-1]}
    return pd.concat([table, pd.DataFrame(last).T])


def main(name: str) -> None:
    study, runs = epifit.load_study(name), []
    for seed in SEEDS:
        began = time.perf_counter()
        runs.append(run := epifit.sample(epifit.fit(study, seed=seed), seed=seed))
        seconds, ess = time.perf_counter() - began, min(run.convergence.ess.values())
        print(
            f"seed {seed}: {run!r}, {run.steps} steps, ESS {ess:.0f} in {seconds:.0f} s", flush=True
        )
    steps = TIMES * int(np.median([run.steps for run in runs]))
    never_content = load_settings().sample.model_copy(update={"max_steps": steps, "min_ess": 1e9})
    logging.disable()  # it falls short of that ESS
    long = sample_fit(epifit.fit(study, seed=LONG_SEED), never_content, LONG_SEED)
    reference, tables = printed(long), [printed(run) for run in runs]
    print(f"{long.steps} steps: {long.convergence.shortfalls}")
    print(reference[[*ENDS, "mcse_q025", "mcse_q975"]])
    errors = pd.concat(
        {
            seed: (table[ENDS] - reference[ENDS])
            / table[[f"mcse_{end}" for end in ENDS]].to_numpy()
            for seed, table in zip(SEEDS, tables, strict=True)
        },
        axis=1,
    ).astype(float)
    print(f"Differences, in stated errors:\n{errors.round(1).to_string()}")
    spread = pd.concat(tables)[ENDS].groupby(level=0, sort=False).agg(["min", "max"])
    print(f"From seed to seed:\n{spread}")
    print(f"{name}: {(errors.abs() <= 3).sum().sum()} of {errors.size} are within three errors")


if __name__ == "__main__":
    for each in sys.argv[1:] or [str(Path(__file__).with_name("cases-only.yaml"))]:
        main(each)
