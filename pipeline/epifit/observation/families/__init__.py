"""The error families, by the name that a study gives as an error's `family`.

A family says how a report scatters about the model's expected value. `family.py` defines what each
must provide.
"""

from epifit.core.registry import Registry
from epifit.observation.families.family import ErrorFamily

FAMILIES = Registry[type[ErrorFamily]](
    __name__,
    {
        "negative_binomial": "counts.NegativeBinomial",
        "poisson": "counts.Poisson",
        "normal": "normal.Normal",
        "log_normal": "normal.LogNormal",
        "student_t": "normal.StudentT",
        "binomial": "surveys.Binomial",
        "beta_binomial": "surveys.BetaBinomial",
    },
)
