"""Completeness from earlier snapshots, of cases whose waits are simulated one by one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
import outbreaks
from builders import write
from epifit.data.publishers.publisher import RECENT
from epifit.data.publishers.snapshots import SnapshotStore
from epifit.project.stages.ingest import current_reports
from epifit.target.dataset.selection import select
from outbreaks import KNOWN_SHARE, START, amounts, sir

DAYS = 49
# A wait is exponential with a mean of 2.5 days, and begins at any time of its day.
SHARES = 1 - 2.5 * (1 - np.exp(-0.4)) * np.exp(-0.4 * np.arange(5))


def as_known_on(day):
    rng = np.random.default_rng(0)
    days = np.repeat(np.arange(DAYS), rng.poisson(amounts(sir(0.3), [999e3, 1e3], DAYS, days=1)))
    known = days + rng.random(len(days)) + rng.exponential(2.5, len(days)) < day
    counts = np.bincount(days[known], minlength=day)
    return pd.DataFrame({"date": pd.date_range(START, periods=day + 1)[1:], "new_cases": counts})


def write_own(days):
    Path("old").mkdir()
    for day in days:
        as_known_on(day).to_csv(f"old/{day}.csv", index=False)
    keys = 'completeness: {snapshots: "old/*.csv"}'
    return outbreaks.write_study(as_known_on(DAYS)["new_cases"], KNOWN_SHARE, days=1, keys=keys)


def shares_of(dataset):
    return dataset.series.table["completeness:cases"].dropna().to_numpy()[::-1][:5]


@pytest.mark.parametrize("days", [range(40, 50), [28, 35, 42], [48]])
def test_earlier_files_give_the_shares_however_they_are_spaced(days):
    write_own(days)
    fit = outbreaks.fit()
    assert shares_of(fit.problem) == pytest.approx(SHARES, rel=0.04 if days[1:] else 0.08)
    assert fit.parameters["beta"] == pytest.approx(0.3, abs=0.002)


def test_a_publishers_snapshots_do_too_and_the_recent_ones_outlast_pruning(monkeypatch):
    Path("mirror").mkdir()
    monkeypatch.setenv("EPIFIT_MIRROR", "mirror")
    monkeypatch.delenv("EPIFIT_OFFLINE", raising=False)
    outbreaks.write_study([1] * DAYS, KNOWN_SHARE, days=1, keys="completeness: snapshots")
    source = "source: file, path: cases.csv", "source: owid, location: Kenya"
    study = epifit.load_study(write("own.yaml", Path("own.yaml").read_text(), source))
    for day in range(DAYS - RECENT - 2, DAYS + 1):
        table = as_known_on(day).assign(country="Kenya", total_cases=1)
        table[["country", "date", "total_cases", "new_cases"]].to_csv(
            "mirror/compact.csv", index=False
        )
        reports = current_reports(study, refresh=True)
    assert shares_of(select(study, reports)) == pytest.approx(SHARES, rel=0.04)
    (store := SnapshotStore(Path("data/raw/owid"))).prune(RECENT)
    assert len(list(store.folder.glob("*.csv"))) == RECENT + 1
    assert len(current_reports(study, refresh=False).earlier) == RECENT


def test_without_an_earlier_snapshot_it_asks_for_the_shares():
    write_own([DAYS])
    with pytest.raises(epifit.EpifitError, match=r"own.yaml, line 5.*give the shares yourself"):
        outbreaks.fit()


def test_a_completeness_that_has_varied_widens_the_nowcast_and_does_not_make_a_fall():
    final = outbreaks.noisy(amounts(sir(0.22, size=1e8), [1e8, 400], 18))
    dates = pd.date_range(START, periods=19, freq="7D", name="date")[1:]
    for week, share in zip(range(12, 18), [0.85, 0.4, 0.75, 0.35, 0.8, 0.65], strict=True):
        counts = pd.Series([*final[: week - 1], round(share * final[week - 1])], dates[:week])
        write(f"old/{week}.csv", counts.rename("new_cases").to_csv())
    entries = (
        KNOWN_SHARE.replace("1e6", "1e8") + "vary: {beta: {knots_every: 14, volatility: 0.05}}"
    )
    keys = 'completeness: {snapshots: "old/*.csv"}'
    outbreaks.write_study([*final[:-1], round(0.35 * final[-1])], entries, keys=keys)
    _, summary = outbreaks.run()
    last = summary["nowcast"][-1]
    assert last["q025"] < final[-1] < last["q975"] and summary["rt"]["above_one"] > 0.5
