"""What import-linter's contracts in pyproject.toml do not see."""

from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_by_any_route():
    """The contracts compare siblings, and so miss a circle through a package's `__init__`."""
    graph = grimp.build_graph("epifit", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "epifit.api" in list(TopologicalSorter(imports).static_order())  # or it raises
