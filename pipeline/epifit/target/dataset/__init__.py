"""The step in which a study meets its data.

`sources` finds the reports, `selection` cuts them down to the study's series, and the result is a
`Dataset`.
"""

from epifit.target.dataset.dataset import Dataset

__all__ = ["Dataset"]
