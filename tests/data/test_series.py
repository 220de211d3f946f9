from itertools import product

import pandas as pd
import pytest

from epifit.data.series import Reports, joined


@pytest.mark.parametrize("unit", ["s", "us"])
@pytest.mark.parametrize("step", ["D", "7D"])
def test_joined_series_keep_every_report_however_their_dates_overlap(step, unit):
    """Before 3.1, pandas cut a range short if it enclosed the one before it."""
    dates = pd.date_range("2021-01-02", periods=6, freq=step, unit=unit)
    spans = [dates, dates[:2], dates[1:4], dates[2:3], dates[3:]]
    for chosen in product(spans, repeat=2):
        tables = [pd.DataFrame({n: span.day}, span) for n, span in zip("ab", chosen, strict=True)]
        table = joined([Reports(each, "file", "") for each in tables]).table
        for name, span in zip("ab", chosen, strict=True):
            assert table[name].dropna().to_dict() == {date: date.day for date in span}
