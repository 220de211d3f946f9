"""A model with a user's own values."""

import math
from collections.abc import Mapping
from numbers import Real

from epifit.analysis.probes import FlowRates
from epifit.document import Mistake
from epifit.errors import EpifitError
from epifit.model import Model
from epifit.model.loading import check_initial_state


def revalued(model: Model, values: Mapping[str, float]) -> Model:
    model.require_parameters(values)
    for name, value in values.items():
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise EpifitError(f"{name} is given {value!r}. Give it a number.")
    changed = model.with_values({name: float(value) for name, value in values.items()})
    try:
        check_initial_state(changed)
    except Mistake as mistake:
        raise EpifitError(f"with these values of {', '.join(values)}, {mistake}") from None
    if not FlowRates(model).keep_direction(changed.default_parameters())[0]:
        raise EpifitError(
            f"with these values of {', '.join(values)}, a flow is negative. Keep rates at 0 or "
            "more, and shares at 1 or less."
        )
    return changed
