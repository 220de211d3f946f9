"""Digests of epifit's own code, by which the results of other code are told apart.

The code behind a stage is its module, all that this imports, and what those load by name: the
parts in a registry, and the templates of the pages.
"""

from functools import cache
from pathlib import Path

import grimp

from epifit.core.files import PACKAGE, digest_of, sha256_of

# These reach the stages after ingest only through the series, which have a hash of their own.
READERS = ("data.dates", "data.publishers", "data.tables", "data.reading")


@cache
def code_digest(*stages: str, without: tuple[str, ...] = ()) -> str:
    """Return one SHA-256 of the files that `code_behind` lists, or of all code with no `stages`."""
    files = code_behind(*stages, without=without) if stages else PACKAGE.rglob("*.py")
    return digest_of([sha256_of(path) for path in sorted(files)])


def code_behind(*stages: str, without: tuple[str, ...] = ()) -> set[Path]:
    """Return the files of the package that can change the results of some stages.

    Args:
        stages: Their names, such as "fit".
        without: Modules and packages within epifit that are left out, with all that only they use.
    """
    graph, ignored = _import_graph(), tuple(f"epifit.{name}" for name in without)
    found, pending = set[str](), {f"epifit.project.stages.{stage}" for stage in stages}
    if not {"index", "reproduce"}.issuperset(stages):
        pending.add("epifit.project.studies")  # the command loads the study for its stage
    while pending:
        module = pending.pop()
        found.add(module)
        used = graph.find_modules_directly_imported_by(module)
        if "epifit.core.registry" in used:
            used |= graph.find_descendants(module)
        pending |= {name for name in used - found if not name.startswith(ignored)}
    files = set(map(_file_of, found))
    if "epifit.report.pages" in found:
        files.update((PACKAGE / "report/templates").rglob("*.*"))
    return files


@cache
def _import_graph() -> grimp.ImportGraph:
    return grimp.build_graph("epifit", cache_dir=None, exclude_type_checking_imports=True)


def _file_of(module: str) -> Path:
    path = PACKAGE.parent.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
