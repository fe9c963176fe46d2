"""import-linter compares only siblings, so it misses a circle through a package's `__init__`."""

from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_by_way_of_others():
    graph = grimp.build_graph("drs", "ncp_sim", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    # The sort raises CycleError, which lists the modules of the circle.
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("ncp_sim.network") < order.index("ncp_sim") < order.index("drs.lab")
