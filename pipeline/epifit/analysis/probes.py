"""Trial states of a model, for testing a property that should hold in every state."""

import numpy as np

from epifit.core.arrays import Flags, Floats
from epifit.model import Model
from epifit.model.expressions import TIME
from epifit.model.numeric import Formulas
from epifit.model.populations import populations

A_YEAR = {"day": 365.0, "week": 52.0, "fortnight": 26.0, "month": 12.0, "year": 1.0}


def probe_states(model: Model, count: int) -> Floats:
    """Return `count` random states by `[probe, compartment]`.

    Each population has its initial size, shared out very unevenly among its compartments.
    """
    rng, start = np.random.default_rng(0), model.initial_values(model.default_parameters())[0]
    unevenness = rng.uniform(0, 9, (count, 1))
    states = 10 ** (-unevenness * rng.random((count, len(start))))
    for group in populations(model):
        members = np.isin(model.compartments, group)
        size = start[members].sum() or start.sum() or 1.0
        states[:, members] *= size / states[:, members].sum(axis=1, keepdims=True)
    return states


class FlowRates:
    """The rates of a `model`'s flows, as a function of the state and the parameters."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._probes = probe_states(model, 8) * np.geomspace(1, 1e-9, 8)[:, None]
        arguments = [TIME.name, *model.compartments, *model.parameters]
        self._rates = Formulas([flow.rate for flow in model.flows], arguments)

    def __call__(self, states: Floats, sets: Floats) -> Floats:
        """Return the rates by `[flow, set, state]`. The `states` are spread over the first year."""
        times = np.linspace(0, A_YEAR[self._model.time_unit], len(states))
        return self._rates((len(sets), len(states)), times, *states.T, *sets.T[:, :, None])

    def keep_direction(self, sets: Floats) -> Flags:
        """Return whether each of the parameter `sets` keeps every flow in its declared direction.

        A share or an efficacy above 1 shows as a reversed flow. A flow that is reversed only in
        some states, as logistic growth is, does not count.
        """

        def reversed_in(sets: Floats) -> Flags:
            rates = self(self._probes, sets)
            return np.asarray((rates < 0).any(axis=2) & ~(rates > 0).any(axis=2))

        newly = reversed_in(sets) & ~reversed_in(self._model.default_parameters())
        return np.asarray(~newly.any(axis=0))
