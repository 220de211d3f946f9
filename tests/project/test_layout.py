"""What import-linter's contracts in pyproject.toml do not see."""

import subprocess
import sys
from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_by_any_route():
    """The contracts compare siblings, and so miss a circle through a package's `__init__`."""
    graph = grimp.build_graph("epifit", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "epifit.api" in list(TopologicalSorter(imports).static_order())  # or it raises


def test_the_library_and_every_stage_load_without_the_extras():
    absent = "import sys; sys.modules.update(dict.fromkeys(['libsbml', 'distributed', 'petab']))"
    code = f"{absent}; import epifit.api, epifit.cli, epifit.project.stages.sequence"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
