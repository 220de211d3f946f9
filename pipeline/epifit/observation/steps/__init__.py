"""The steps from the epidemic to its reports, by their key under an observation.

A step may take a share of a flow, delay it, turn it into beds occupied, or change it by weekday.
`step.py` defines what each must provide.
"""

from epifit.core.registry import Registry
from epifit.observation.steps.step import Step

# They apply in this order, the `FormulaStep`s before the `SeriesStep`s.
STEPS = Registry[type[Step]](
    __name__,
    {
        "reporting": "step.ReportedShare",
        "delay": "delay.Delay",
        "stay": "delay.Stay",
        "weekday": "weekday.WeekdayPattern",
        "completeness": "completeness.Completeness",
    },
)
