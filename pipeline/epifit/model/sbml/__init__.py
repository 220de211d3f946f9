"""SBML (Keating et al. 2020), read as a model file and written from a model."""

from importlib.util import find_spec

from epifit.core.errors import EpifitError

SUFFIXES = (".xml", ".sbml")
NAMESPACE = "urn:epifit:1"  # of the annotation that holds what SBML cannot say: who is infected


def require_libsbml() -> None:
    if not find_spec("libsbml"):
        raise EpifitError(
            "SBML and PEtab need libSBML, which is not installed. In epifit's own folder, run: "
            'pip install ".[petab]"'
        )
