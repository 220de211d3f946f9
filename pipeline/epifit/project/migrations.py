"""Upgrades of what earlier releases stored, made as it is loaded. No file is rewritten.

The rest of epifit knows only the newest form of each file. Release 0.1 is commit eaf0228.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from epifit.core.document import Document
from epifit.core.files import digest_of
from epifit.data.series import Series
from epifit.data.surveys import read_surveys
from epifit.diagnostics.record import Summary
from epifit.model.expansion import copied
from epifit.model.loading import LIBRARY
from epifit.study import Study
from epifit.study.loading import build_study
from epifit.study.schema import MECHANISTIC
from epifit.target.dataset.dataset import selection_of

# Study files

_BOARDING_SCHOOL = "British Medical Journal 1978;1:587"  # its study repeats a published fit


def upgraded_study(content: Mapping[str, Any]) -> dict[str, Any]:
    """Return a study file's content in format 2, in which a paper's fit says how it was made.

    The content has not been checked yet, so an entry of the wrong type is passed over.
    """
    study = copied(dict(content))
    if study["format"] != 1:
        return study
    study["format"] = 2
    of_the_school = str(_block(study, "data").get("credit")) == _BOARDING_SCHOOL
    by_least_squares = study.get("published") or _block(study, "fit").get("method") == "constrained"
    fit = study.setdefault("fit", {}) if by_least_squares or of_the_school else None
    if isinstance(fit, dict) and _was_least_squares(study, stochastic_model=False):
        fit["objective"] = "sum_of_squares"
    if study.get("published") and _block(study, "window").get("every") in ("month", "year"):
        study["window"].setdefault("months", "equal")
    return study


def as_fitted(study: Study, record: Mapping[str, Any]) -> Study:
    """Return the `study` with the defaults of the release that stored the `fit.json` in `record`.

    A fit that does not name its objective was by least squares, unless its study needed more. It
    also keeps its own copy of a shipped model, which may have been corrected since.
    """
    if "objective" in record:
        return study
    inputs = record["inputs"]
    document = Document.of_text(inputs["study"], Path(study.name))
    if _was_least_squares(document.content, study.model.stochastic):
        study = replace(study, objective="sum_of_squares")
    if study.model.text != inputs["model"] and study.model.path.is_relative_to(LIBRARY):
        model = Document.of_text(inputs["model"], study.model.path)
        then = build_study(study.document.with_entries(upgraded_study(document.content)), model, "")
        study = replace(study, model=then.model)
    return study


def _was_least_squares(study: Mapping[str, Any], stochastic_model: bool) -> bool:
    def has(section: str, key: str) -> bool:
        entries = _block(study, section)
        return any(_block(entries, name).get(key) is not None for name in entries)

    series = _block(study, "observe")
    families = [_block(_block(series, name), "error").get("family") for name in series]
    process = study.get("process") or ("stochastic" if stochastic_model else "deterministic")
    return not (
        _block(study, "fit").get("objective")
        or has("vary", "knots_every")
        or has("observe", "flow")
        or has("estimate", "pooled")
        or any(family in ("binomial", "beta_binomial") for family in families)
        or bool(study.get("uncertain"))
        or process == "stochastic"
    )


def _block(content: Mapping[str, Any], key: str) -> dict[str, Any]:
    block = content.get(key)
    return block if isinstance(block, dict) else {}


# A study's series


def upgraded_series(series: Series, study: Study) -> Series:
    """Return stored series, with the hash of the study's data settings in today's form if they have
    the older form.
    """
    if series.source.selection != _selection_of_format_1(study):
        return series
    return replace(series, source=replace(series.source, selection=selection_of(study)))


def _selection_of_format_1(study: Study) -> str:
    span, content = study.span, study.document.content
    only_if_given = (
        "where", "count_rows", "weeks", "calendar", "every", "dated_by", "time", "origin", "groups",
        "report_column", "as_of",
    )  # fmt: skip
    data = study.data.model_dump()
    parts = [
        *(content.get(key) for key in ("time_unit", "observe", "inputs", "cross_checks")),
        {key: value for key, value in data.items() if value or key not in only_if_given},
        f"Span(start={span.start!r}, end={span.end!r}, length={span.length!r}, "
        f"every={span.every!r}, yields={span.yields!r})",
        study.forecast and study.forecast.weeks,
    ]
    if study.surveys:
        parts += [read_surveys(study.surveys.path).to_csv(), study.surveys.entry.lag]
    return digest_of(*parts)


# Results


def upgraded_summary(stored: dict[str, Any]) -> Summary:
    """Return `summary.json` with the entries that release 0.1 lacked.

    That release judged a curve by whether its R² reached 0.7.
    """
    if "checks" in stored["posterior"]:
        return cast(Summary, stored)
    checks = {
        name: {"verdict": "flat" if r2 is None else "follows" if r2 >= 0.7 else "scatters"}
        for name, r2 in stored["fit"]["r2_per_period"].items()
    }
    lacking: dict[str, Any] = {
        "growth_rate": None,
        "attack_rate": None,
        "infections": None,
        "nowcast": [],
    }
    changed = {
        "fit": stored["fit"] | {"contradicts": []},
        "posterior": stored["posterior"] | {"checks": checks, "modes": {}},
        "other_readings": {},
        "missed_pulse": False,
    }
    return cast(Summary, lacking | stored | changed)


def was_checked_weakly(attributes: Mapping[str, Any]) -> bool:
    """Return whether a `posterior.nc` with these attributes is from release 0.1, whose checks of
    convergence were weaker.
    """
    return "starts_from_draws" not in attributes


def upgraded_forecast(
    record: dict[str, Any], series: str, history: Callable[[], pd.Series]
) -> dict[str, Any]:
    """Return `forecast.json` by series. Release 0.1 forecast one, by the model alone.

    Args:
        series: The name of the series that the study forecasts.
        history: Loads its counts before the forecast, by date.
    """
    if "series" in record:
        return record
    if not record["forecast"]:
        return record | {"series": {}, "withheld": {series: record["obstacle"]}}
    only = {
        "forecast": record["forecast"],
        "members": {MECHANISTIC: record["forecast"]["quantiles"]},
        "weights": {MECHANISTIC: 1.0},
        "unused": {},
        "history": history().to_dict(),
        "track_record": {},
    }
    return record | {"series": {series: only}, "withheld": {}}


# The pipeline


def single_fingerprint(study: str, fingerprints: Path) -> Path | None:
    """Return the path of the one hash file that all stages depend on, if the project's `dvc.yaml`
    is of release 0.1.
    """
    pipeline = Path("dvc.yaml")
    wanted = pipeline.is_file() and b"fingerprints/${item}.json" in pipeline.read_bytes()
    return fingerprints / f"{study}.json" if wanted else None
