"""Imports point one way."""

import ast

import pytest
from conftest import ROOT

import gridnash

PACKAGE = ROOT / "src" / "gridnash"
EVERYWHERE = {"_arrays", "_display", "_paths", "_search", "_version", "errors"}
MODEL = {"mcp", "schema", "network", "case", "markets", "players", "results"}
MAY_IMPORT = {
    "mcp": set(),
    "solvers": {"mcp"},
    "schema": set(),
    "network": {"schema"},
    "case": {"schema", "network"},
    "markets": {"mcp", "network"},
    "players": {"mcp", "schema", "network", "case", "markets"},
    "results": MODEL | {"solvers"},
    "equilibrate": MODEL | {"solvers"},
    "verification": MODEL | {"equilibrate"},
    "commitment": MODEL | {"solvers", "equilibrate"},
    "games": MODEL | {"solvers", "equilibrate"},
    "io": {"schema", "case", "results"},
    "pyomo": {"mcp", "solvers", "case", "markets", "equilibrate", "games"},
    "oddities": MODEL | {"equilibrate", "io"},
    "studies": MODEL | {"solvers", "equilibrate", "io"},
    "plots": MODEL | {"equilibrate", "studies"},
    "report": MODEL
    | {"equilibrate", "verification", "io", "studies", "commitment", "games", "plots"},
    "cli": {"io", "report", "studies", "games"},
}


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    return {name.split(".")[1] for name in modules if name.startswith("gridnash.")}


@pytest.mark.parametrize(
    "layer", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))
)
def test_a_layer_imports_only_those_below_it(layer):
    used = set().union(*map(imports, (PACKAGE / layer).rglob("*.py")))
    assert used <= MAY_IMPORT[layer] | EVERYWHERE | {layer}


def test_a_player_knows_no_other_player():
    assert not [
        path for path in (PACKAGE / "players").glob("[a-z]*.py") if "players" in imports(path)
    ]


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in gridnash.__all__ if name not in manual] == []
    assert all(getattr(gridnash, name) for name in gridnash.__all__)
