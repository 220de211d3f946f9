"""A model with a user's own values."""

import math
from collections.abc import Mapping
from numbers import Real

from epifit.analysis.probes import FlowRates
from epifit.core.errors import EpifitError, ValidationError
from epifit.model import Model
from epifit.model.loading import check_initial_state


def with_overrides(model: Model, values: Mapping[str, float]) -> Model:
    model.require_parameters(values := model.strata.for_members(values))
    for name, value in values.items():
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise EpifitError(f"{name} is given {value!r}. Give it a number.")
    changed = model.with_values({name: float(value) for name, value in values.items()})
    try:
        check_initial_state(changed)
    except ValidationError as invalid:
        raise EpifitError(f"with these values of {', '.join(values)}, {invalid}") from None
    if not FlowRates(model).keep_direction(changed.default_parameters())[0]:
        raise EpifitError(
            f"with these values of {', '.join(values)}, a flow is negative. Keep rates at 0 or "
            "more, and shares at 1 or less."
        )
    return changed
