"""The specification of a study: a model, how it is compared with data, and what is estimated.

This layer checks a study's entries and holds them. It reads no data. The layer `target` joins a
study to its data.
"""

from epifit.study.definition import DatedStudy, Study, Unknown

__all__ = ["DatedStudy", "Study", "Unknown"]
