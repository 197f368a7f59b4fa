"""Fail if modules of the package import each other in a circle. Every import counts, also one
that is made inside a function or only for types."""

import sys
from graphlib import CycleError, TopologicalSorter

import grimp

sys.path.insert(0, ".")
graph = grimp.build_graph(sys.argv[1], cache_dir=None)
imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
try:
    TopologicalSorter(imports).prepare()
except CycleError as error:
    sys.exit(f"An import circle: {' -> '.join(reversed(error.args[1]))}")
print(f"No import circle among {len(imports)} modules.")
