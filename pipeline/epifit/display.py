"""How results show in a notebook."""


class Displayed:
    """Shows as the template in `report/templates/notebook` that is named after its class."""

    def _repr_html_(self) -> str:
        from epifit.report.pages import notebook_view  # only a notebook should wait for this

        return notebook_view(self)
