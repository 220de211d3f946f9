"""The specification of a study: a model, how it is compared with data, and what is estimated."""

from epifit.study.definition import DatedStudy, Study, Unknown

__all__ = ["DatedStudy", "Study", "Unknown"]
