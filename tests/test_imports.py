"""Imports follow the data, and form no circle in any folder."""

import ast
import functools
from pathlib import Path

import networkx as nx
import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "cirq_hamsim"
BENCHMARKS = PACKAGE.parent / "benchmarks"
FOLDERS = sorted({path.parent.relative_to(PACKAGE).parts for path in PACKAGE.rglob("*.py")})
MAY_IMPORT = {
    "hamiltonians": set(),
    "hardware": set(),
    "gates": {"hamiltonians"},
    "dynamics": {"hamiltonians", "gates"},
    "methods": {"hamiltonians", "gates", "dynamics"},
    "compiler": {"hamiltonians", "gates", "hardware"},
    "simulation": {"hamiltonians", "gates", "dynamics", "methods", "hardware", "compiler"},
}
MAY_IMPORT["experiments"] = {*MAY_IMPORT["simulation"], "simulation"}


def imports_of(text):
    """Every import of this package, those inside functions included, as tuples of names."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "Imports are absolute."
            prefix = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
            for alias in node.names:
                first, *rest = *prefix, *alias.name.split(".")
                if first == "cirq_hamsim" and rest:
                    yield tuple(rest)


@functools.cache
def all_imports():
    return [
        (path.relative_to(PACKAGE).with_suffix("").parts, imported)
        for path in PACKAGE.rglob("*.py")
        for imported in imports_of(path.read_text("utf-8"))
    ]


def circles(folder, imports):
    """Those among a folder's entries, where a subfolder counts as one."""
    depth = len(folder)
    graph = nx.DiGraph(
        (importer[depth], imported[depth])
        for importer, imported in imports
        if importer[:depth] == imported[:depth] == folder and len(imported) > depth
    )
    return [sorted(part) for part in nx.strongly_connected_components(graph) if len(part) > 1]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_follow_the_data(layer):
    forbidden = {*MAY_IMPORT, "cli", "plots"} - MAY_IMPORT[layer] - {layer}
    assert not [pair for pair in all_imports() if pair[0][0] == layer and pair[1][0] in forbidden]


@pytest.mark.parametrize("folder", FOLDERS, ids="/".join)
def test_a_folder_has_no_circle(folder):
    assert circles(folder, all_imports()) == []


def test_a_circle_through_a_function_and_a_subfolder_is_found():
    files = {
        ("a", "one"): "from cirq_hamsim.a.inner import two",
        ("a", "inner", "two"): "def f():\n    import cirq_hamsim.a.one",
    }
    imports = [(name, imported) for name, text in files.items() for imported in imports_of(text)]
    assert circles(("a",), imports) == [["inner", "one"]]


@pytest.mark.parametrize("path", sorted(BENCHMARKS.glob("*.py")), ids=lambda path: path.name)
def test_the_benchmarks_import_what_exists(path):
    # They are too slow to run here, and some need peers that the tests do not install.
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("cirq_hamsim"):
            exec(ast.unparse(node), {})
