"""The variable, the groups and the date behind the name of one value, such as beta[child].

Results use these to give each stratum and each date its own dimension or column.
"""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from epifit.model.strata import Cell
from epifit.study import DatedStudy
from epifit.study.definition import dated


class Label(NamedTuple):
    """The parts of a name such as beta[child][2021-05-01]: the variable, its groups and its date.

    Attributes:
        variable: The name without its labels.
        cell: The value's group in each stratum by which it differs.
        date: The date of the value, if the variable changes in time.
    """

    variable: str
    cell: Cell
    date: pd.Timestamp | None


def labels_of(names: Iterable[str], study: DatedStudy | None) -> dict[str, Label]:
    """Return the parts of the name of each estimated parameter and reproduction number.

    Without a study, the names are not split.
    """
    if study is None:
        return {name: Label(name, {}, None) for name in names}
    strata, in_time = study.model.strata, dict[str, tuple[str, pd.Timestamp | None]]()
    for variation in study.variations:
        in_time[variation.name] = variation.name, study.window.start
        for date in variation.dates(study.window):
            in_time[dated(variation.name, date)] = variation.name, date
    labels = {}
    for name in names:
        parameter, date = in_time.get(name, (name, None))
        labels[name] = Label(
            strata.without(parameter, strata.groups), strata.cell_of(parameter), date
        )
    return labels


def with_labels(table: pd.DataFrame, study: DatedStudy) -> pd.DataFrame:
    """Return a table that is indexed by name, with columns for its variable, strata and date.

    A study with no groups, and with nothing that varies, needs none.
    """
    if not (study.model.strata.groups or study.variations):
        return table
    rows = [
        {"variable": variable, **cell, **({"date": date} if date else {})}
        for variable, cell, date in labels_of(table.index, study).values()
    ]
    labels = pd.DataFrame(rows, table.index)
    return table.join(labels.rename(columns=lambda c: f"{c}_group" if c in table else c))
