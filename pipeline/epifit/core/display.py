"""The base class of results that show themselves as HTML in a notebook."""

from collections.abc import Callable
from typing import ClassVar


class Displayed:
    """A result that a notebook shows with its own template in `report/templates/notebook`."""

    # Set by the package's `__init__`, since the layers with results may not import the report.
    view: ClassVar[Callable[["Displayed"], str]]

    def _repr_html_(self) -> str:
        return Displayed.view(self)
