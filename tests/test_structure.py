"""The source keeps the shape that docs/architecture.md describes."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
MODULES = {
    path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8"))
    for folder in ("mmnet", "roles")
    for path in (ROOT / folder).rglob("*.py")
}


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def test_no_two_modules_or_classes_share_a_name():
    classes = (n for tree in MODULES.values() for n in tree.body if isinstance(n, ast.ClassDef))
    assert repeated(node.name for node in classes) == []
    assert repeated(path.stem for path in MODULES if path.stem != "__init__") == []


def test_no_modules_import_each_other():
    graph = grimp.build_graph("mmnet", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = TopologicalSorter(imports).static_order()  # which names any cycle in its error
    assert len(list(order)) > 100


def test_every_module_and_every_public_function_has_a_docstring():
    missing = [
        f"{path}: {getattr(node, 'name', '')}"
        for path, tree in MODULES.items()
        for node in (tree, *tree.body)
        if isinstance(node, ast.Module | ast.FunctionDef)
        and not getattr(node, "name", "").startswith("_")
        and not ast.get_docstring(node)
    ]
    assert missing == []
