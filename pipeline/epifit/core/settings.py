"""The settings of a run, such as its seed and the length of its sampling.

They come from `params.yaml`, and a function's keyword arguments override them. The page
docs/reference/settings.md explains each one.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from epifit.core.document import Document, Section, validated
from epifit.core.errors import EpifitError, ValidationError, suggest

PARAMS = Path("params.yaml")


def _check_study_name(name: str) -> str:
    # It becomes part of paths and of DVC's commands. Many scripts write vowels as marks (M).
    letters = "".join(c for c in name if not unicodedata.category(c).startswith("M"))
    if not re.fullmatch(r"\w[\w-]*", letters):
        raise ValidationError(
            f"'{name}' cannot name a study. Give the name of a file in studies/ without '.yaml', "
            "made of letters, digits, - and _."
        )
    return name


StudyName = Annotated[str, AfterValidator(_check_study_name)]


class FitSettings(Section):
    """The number of starting points of a search.

    Attributes:
        starts: For a fit by least squares.
        mode_starts: For the mode of a posterior.
    """

    starts: int = Field(default=24, ge=1)
    mode_starts: int = Field(default=4, ge=1)


class SampleSettings(Section):
    """The size of a sampling run, and the checks that end it.

    Attributes:
        ensembles: The number of independent ensembles. R-hat compares them.
        walkers: The number of walkers in each ensemble.
        max_steps: The most steps that a walker takes.
        max_rhat: The largest R-hat that counts as converged.
        min_ess: The smallest effective sample size that counts as converged.
    """

    ensembles: int = Field(default=4, ge=2)
    walkers: int = Field(default=128, ge=16)
    max_steps: int = Field(default=8000, ge=8)
    max_rhat: float = Field(default=1.01, gt=1, le=1.01)
    min_ess: int = Field(default=400, ge=400)


class RecalibrateSettings(Section):
    """The studies that `epifit recalibrate` runs, and the checks before it publishes a result.

    Attributes:
        studies: The names of the studies.
        min_coverage: The least share of the counts that must lie in their 95% predictive intervals.
        max_age_days: How old the newest report may be.
        max_revision: The largest share by which published counts may have been revised.
        max_jump: The largest factor by which a count may exceed the counts before it.
    """

    studies: list[StudyName] = Field(default_factory=list)
    min_coverage: float = Field(default=0.85, ge=0.85, le=1)
    max_age_days: int = Field(default=21, ge=0)
    max_revision: float = Field(default=0.25, ge=0)
    max_jump: float = Field(default=20.0, gt=1)


class Settings(Section):
    """All the settings of a project, as `params.yaml` holds them."""

    studies: list[StudyName] = Field(default_factory=list)
    papers: list[str] = Field(default_factory=list)
    seed: int = Field(default=1, ge=0)
    require_real_data: bool = False
    fit: FitSettings = FitSettings()
    sample: SampleSettings = SampleSettings()
    recalibrate: RecalibrateSettings = RecalibrateSettings()

    @property
    def of_results(self) -> dict[str, Any]:
        """The settings that can change a study's numbers."""
        return self.model_dump(include={"seed", "fit", "sample"})

    def overridden(self, given: Mapping[str, Any], sections: Sequence[str]) -> "Settings":
        """Return a copy of the settings, with a function's keyword arguments in their place.

        Args:
            given: `seed`, and keys of the `sections`, such as `walkers`. A None changes nothing.
            sections: The blocks whose keys may be given, such as "fit" and "sample".
        """
        content = self.model_dump()
        homes = {"seed": content} | {key: content[s] for s in sections for key in content[s]}
        for key, value in given.items():
            if key not in homes:
                raise EpifitError(f"there is no setting '{key}' here. {suggest(key, homes)}")
            if value is not None:
                homes[key][key] = int(value) if isinstance(value, Integral) else value
        try:
            return validated(Settings, content)
        except ValidationError as invalid:
            raise EpifitError(f"the setting {invalid.place[-1]}: {invalid}") from None


def load_settings(path: Path = PARAMS) -> Settings:
    """Return the settings in the file at `path`, or the defaults if there is no such file."""
    return Document.read(path).parse(Settings) if path.exists() else Settings()
