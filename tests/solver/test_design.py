"""Two rules that keep the solver's parts apart."""

import ast
from pathlib import Path

import ssarc_bench

PACKAGE = Path(ssarc_bench.__file__).parent
METHODS = ("equations", "interior")


def nodes(folder, kind):
    paths = sorted((PACKAGE / folder).rglob("*.py"))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, kind):
                yield path.relative_to(PACKAGE / folder), node


def test_an_object_assigns_to_no_attribute_but_its_own():
    foreign = [
        f"{path}:{node.lineno}"
        for folder in ("solver", "scipy_api")
        for path, node in nodes(folder, ast.Attribute)
        if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) != "self"
    ]
    assert foreign == []


def test_only_the_picker_knows_which_methods_there_are():
    """`options` reads the names of the rules for the barrier parameter."""
    importers = {
        path.as_posix()
        for path, node in nodes("solver", ast.ImportFrom)
        if path.parts[0] not in METHODS
        and any(f"solver.{method}" in (node.module or "") for method in METHODS)
    }
    assert importers == {"solve.py", "options.py"}
