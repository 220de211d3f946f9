"""SBML (Keating et al. 2020), the exchange format of systems biology.

An SBML file can be read as a model, and any model can be written as SBML. Both need libSBML, which
is an extra.
"""

from importlib.util import find_spec

from epifit.core.errors import EpifitError

SUFFIXES = (".xml", ".sbml")
NAMESPACE = "urn:epifit:1"  # of the annotation that holds what SBML cannot say: who is infected


def require_libsbml() -> None:
    """Raise an error that says how to install libSBML, if it is not installed."""
    if not find_spec("libsbml"):
        raise EpifitError(
            "SBML and PEtab need libSBML, which is not installed. In epifit's own folder, run: "
            'pip install ".[petab]"'
        )
