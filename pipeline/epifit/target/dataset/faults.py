"""The mending of reporting faults that a fit would take for a change in transmission.

A backlog on one day is cut down to the usual count. Last counts that are plainly incomplete are
left out. A series with `faults: kept` is fitted as it was reported.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.core.formatting import count
from epifit.data import quality
from epifit.data.series import Doubt, Reports
from epifit.observation import Observation
from epifit.study import Study

_KEEP = "give the series 'faults: kept'."


def with_faults_mended(study: Study, reports: Reports) -> Reports:
    """Return the `reports` without the backlogs and the incomplete end of each series of counts.

    Only the reports up to the end of the study's window are looked at.
    """
    table, notes, breaks = reports.table.copy(), list(reports.notes), dict(reports.breaks)
    by_column = {series.column: series for series in study.from_source if series.mends_faults}
    for name, observation in by_column.items():
        values = table[name].dropna() if name in table else pd.Series()
        if len(values) < 2:
            continue
        counts = values if observation.summed else values.diff().dropna()
        end = study.span.end or counts.index[-1]
        # Late reports need no guess where the study or the source accounts for them.
        accounted_for = observation.provisional or reports.as_of or reports.ends_with_a_report
        if end >= counts.index[-1] and not accounted_for:
            short = quality.incomplete_end(counts)
            if len(short):
                notes.append(_incomplete(observation, counts, short))
                table.loc[short, name], counts = np.nan, counts.drop(short)
        excess = quality.backlogs(counts[:end]).drop(list(observation.left_out), errors="ignore")
        if counts.index[counts > 0].to_series().diff().median() <= pd.Timedelta(days=2):
            old = excess.reindex(table.index, fill_value=0)
            table[name] -= old if observation.summed else old.cumsum()
            done = "Those extra cases are not fitted, since they were probably infected earlier."
        else:  # in a longer period, a surge looks the same until the next count comes
            excess = excess[excess.index < counts[:end].index[-1]] if len(excess) else excess
            breaks[name] = excess.index.union(breaks.get(name, excess.index))
            done = "The period is left out, since its cases were probably infected earlier."
        excess = excess[study.span.start_for(end) :]
        if len(excess):
            claim = f"{observation.label}: a backlog was reported on {quality.dated(excess)}."
            notes.append(Doubt(claim, done, f"If that was a real rise, {_KEEP}"))
    return replace(reports, table=table, notes=notes, breaks=breaks)


def _incomplete(observation: Observation, counts: pd.Series, short: pd.DatetimeIndex) -> Doubt:
    low = ", ".join(map(count, counts[short].tail(5)))
    return Doubt(
        f"{observation.label}: the counts from {short[0].date()} on look incomplete ({low}), and "
        "are left out.",
        "If that fall is real, the situation is better than this page shows.",
        f"If reports arrive late, give the series its 'completeness'. If the fall is real, {_KEEP}",
    )
