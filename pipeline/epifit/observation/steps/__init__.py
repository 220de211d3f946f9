"""The steps from the epidemic to its reports, by their key under an observation."""

from epifit.core.registry import Registry
from epifit.observation.steps.step import Step

# They apply in this order, the `FormulaStep`s before the `SeriesStep`s.
STEPS = Registry[type[Step]](
    __name__,
    {
        "reporting": "step.ReportedShare",
        "delay": "delay.Delay",
        "weekday": "weekday.WeekdayPattern",
        "completeness": "completeness.Completeness",
    },
)
