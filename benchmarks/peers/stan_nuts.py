"""Stan's NUTS on one study, with one chain for each seed."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
from cmdstanpy import CmdStanModel
from common import run_chains, with_children


def main(name: str, folder: Path, warm_up: int, draws: int, seeds: list[int]) -> dict:
    given, began = json.loads((folder / "given.json").read_text()), with_children()
    (own := folder / f"stan-{seeds[0]}").mkdir()
    model = CmdStanModel(
        stan_file=shutil.copy(Path(__file__).with_name(f"{name}.stan"), own),
        stanc_options={"O1": True},
    )
    found = {"compiling": with_children() - began, "seconds": [], "divergent": 0}
    for seed in seeds:
        start, began = np.array(given["starts"][seed]), os.times().children_user
        inits = dict(zip(given["names"], start, strict=True))
        fit = model.sample(
            given["data"], chains=1, seed=seed, iter_warmup=warm_up, iter_sampling=draws,
            inits=inits, metric="dense_e",
            inv_metric=np.array(given["covariance"]), show_progress=False,
        )  # fmt: skip
        found["seconds"].append(os.times().children_user - began)
        found["divergent"] += int(fit.divergences.sum())
        values = np.column_stack([*fit.stan_variables().values()])
        np.save(folder / f"Stan-{seed}.npy", values)
    return found


if __name__ == "__main__":
    run_chains(main)
