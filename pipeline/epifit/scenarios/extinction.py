"""What chance makes of an outbreak: whether it dies out, and how large it becomes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import sympy

from epifit.analysis.outputs import Trajectories
from epifit.model import Model
from epifit.model.expressions import symbol
from epifit.model.populations import counts, populations

# With their spaces, they are none of the user's outputs.
SIZE, INFECTED, POPULATION = " size", " infected", " population"
COLUMNS = ["scenario", "run", "final_size", "extinct", "minor"]


def outbreak_formulas(model: Model) -> dict[str, sympy.Expr]:
    """For a model `with_counts`. Of several populations, the size is that in the first."""
    rates, _ = counts(model)
    if not (model.stochastic and rates):
        return {}
    people = next(each for each in populations(model, True) if set(each) & set(model.infected))
    return {
        SIZE: symbol(next(iter(rates))),
        INFECTED: sympy.Add(*map(symbol, model.infected)),
        POPULATION: sympy.Add(*map(symbol, people)),
    }


def final_sizes(results: Mapping[str, Trajectories], outputs: list[str]) -> pd.DataFrame:
    """By scenario and run: the new infections, and whether nobody is infected at the end.

    An outbreak is `minor` if it died out below N^(2/3), the size of one at R = 1 (Martin-Löf 1998).
    """
    if SIZE not in outputs:
        return pd.DataFrame(columns=COLUMNS)
    tables = []
    for label, paths in results.items():
        size, infected, people = (
            paths.values[outputs.index(n)] for n in (SIZE, INFECTED, POPULATION)
        )
        extinct, runs = infected[:, -1] == 0, np.arange(len(size))
        minor = extinct & (size[:, -1] < people[:, 0] ** (2 / 3))
        table = pd.DataFrame(
            dict(zip(COLUMNS, (label, runs, size[:, -1], extinct, minor), strict=True))
        )
        tables.append(table.dropna())
    return pd.concat(tables, ignore_index=True)


def extinction_table(sizes: pd.DataFrame) -> pd.DataFrame:
    """By scenario: the shares of the runs, and the quantiles of the sizes of those not minor."""
    by_scenario = sizes.groupby("scenario", sort=False)
    table = by_scenario.agg(
        runs=("run", "size"), minor=("minor", "mean"), extinct=("extinct", "mean")
    )
    major = sizes.astype({"final_size": float})[~sizes["minor"].astype(bool)].groupby("scenario")
    levels = {"major_size": 0.5, "major_q025": 0.025, "major_q975": 0.975}
    ends = {name: major["final_size"].quantile(q) for name, q in levels.items()}
    return table.assign(**ends).reset_index()
