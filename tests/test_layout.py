"""Imports run one way, as docs/architecture.md says."""

import ast
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Each part of the daemon may import only from the rows under its own.
LAYERS = """
    main cli files probe
    command_line
    service
    extras unattended
    assembly
    api
    state
    parts
    dimming desktop
    input
    system trace
    core command
    bus config
    contract text
"""


@cache
def modules():
    files = [*(ROOT / "daemon").rglob("*.py"), *(ROOT / "drivers").rglob("*.py")]
    names = (".".join(file.relative_to(ROOT).with_suffix("").parts[1:]) for file in files)
    return {name: ast.parse(file.read_text()) for name, file in zip(names, files, strict=True)}


@cache
def imports():
    """Each of our modules, and those of ours that it imports: also in functions, and for types."""
    known = {name.removesuffix(".__init__") for name in modules()}
    found = defaultdict(set)
    for name, tree in modules().items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                for each in (f"{base}.{alias.name}" for alias in node.names):
                    found[name.removesuffix(".__init__")] |= {
                        each if each in known else base
                    } & known
    return found


def test_the_daemons_parts_import_only_from_those_under_them():
    row = {part: n for n, line in enumerate(LAYERS.split("\n")) for part in line.split()}
    wrong = [
        (name, other)
        for name, others in imports().items()
        for other in others
        if name.startswith("semlight.") and other.startswith("semlight.")
        and (ours := name.split(".")[1]) != (theirs := other.split(".")[1])
        and row[theirs] <= row[ours]
    ]  # fmt: skip
    assert wrong == []


def test_the_drivers_and_the_bus_know_nothing_of_the_rest():
    for name, others in imports().items():
        if name.startswith("semlight_drivers"):
            assert all(other.startswith("semlight_drivers") for other in others), name
        if name.startswith("semlight.bus"):
            assert all(other.startswith(("semlight.bus", "semlight.text")) for other in others), (
                name
            )


def test_no_files_or_neighbouring_folders_import_each_other():
    TopologicalSorter(imports()).prepare()
    neighbours = defaultdict(set)
    for name, others in imports().items():
        for other in others:
            pairs = list(zip(name.split("."), other.split("."), strict=False))
            if depth := next((n for n, (a, b) in enumerate(pairs, 1) if a != b), 0):
                neighbours[tuple(name.split(".")[:depth])].add(tuple(other.split(".")[:depth]))
    TopologicalSorter(neighbours).prepare()


def test_few_imports_hide_in_functions():
    hidden = {
        (name, node.lineno)
        for name, tree in modules().items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    assert len(hidden) <= 20, sorted(hidden)
