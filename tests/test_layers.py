"""Imports point one way, only the designs know their names, and players use only public names."""

import ast
import sys
from functools import cache
from importlib.util import resolve_name

import pytest
from conftest import ROOT

import gridnash
from gridnash import components
from gridnash.designs import BUILT_IN
from gridnash.model.instance import CONDUCTS

PACKAGE = ROOT / "src" / "gridnash"
# From the bottom. Each may import those before it. "gridnash" is the package's own __init__.py.
LAYERS = """
    _version errors _arrays _compiled _paths _display _search
    mcp solvers schema stamps network model conduct components players supply_functions
    contract_paths designs case results
    zonal withholding engine games deviation
    verification commitment io pyomo _pyomo_plugin checking studies calibration plots report testing
    gridnash cli __main__
""".split()  # noqa: SIM905
# Those that a layer must do without, although they lie below it.
APART = {
    "schema": {"mcp", "solvers"},
    "stamps": {"mcp", "solvers"},
    "network": {"mcp", "solvers"},
    **{name: {"solvers"} for name in ("model", "conduct", "designs", "case", "verification")},
    "io": {"solvers", "verification", "deviation", "games", "commitment"},
}
DESIGNS = {*BUILT_IN, "extended"}
FOR_PLAYERS = {"numpy", "pandas", "scipy", *sys.stdlib_module_names}


@cache
def sources():
    paths = sorted(PACKAGE.rglob("*.py"))
    return {path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in paths}


def layer_of(path):
    return "gridnash" if path.parts == ("__init__.py",) else path.parts[0].removesuffix(".py")


def imports(tree, package="gridnash"):
    """Each line and dotted name, wherever it stands: in a function, for types, or as a string."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(
            ("import_module", "__import__")
        ):
            for text in texts(node.args[0]):
                yield node.lineno, resolve_name(text, package)


def texts(node):
    constants = (part.value for part in ast.walk(node) if isinstance(part, ast.Constant))
    return [value for value in constants if isinstance(value, str)]


def package_of(path):
    return ".".join(["gridnash", *path.parts[:-1]])


def upward_imports(tree, layer, package="gridnash"):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - APART.get(layer, set())
    for line, name in imports(tree, package):
        top, inner, *_ = *name.split("."), ""
        if top == "gridnash" and (inner if inner in LAYERS else top) not in allowed:
            yield line, name


def spelt_designs(node):
    """A design's name as text, or read from a constant such as `POOL.name`."""
    if isinstance(node, ast.Constant):
        return [node.value] if node.value in DESIGNS else []
    if isinstance(node, ast.Attribute):
        return [ast.unparse(node)] if ast.unparse(node) in NAMED else []
    if isinstance(node, ast.Tuple | ast.List | ast.Set | ast.Dict):
        parts = node.keys if isinstance(node, ast.Dict) else node.elts
        return [name for part in parts for name in spelt_designs(part)]
    return []


NAMED = {
    f"{prefix}{constant}.name"
    for constant, value in vars(gridnash.designs).items()
    if isinstance(value, gridnash.Design)
    for prefix in ("", "designs.")
}


def names_tested(tree):
    """In a comparison, a test of membership or of a prefix, a match, or by way of a constant."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare):
            operands = [node.left, *node.comparators]
        elif isinstance(node, ast.MatchValue):
            operands = [node.value]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(
            (".startswith", ".endswith", ".isin")
        ):
            operands = node.args
        else:
            continue
        yield from ((node.lineno, name) for part in operands for name in spelt_designs(part))
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            yield from ((node.lineno, name) for name in spelt_designs(node.value))


def private_uses(tree, package="gridnash.players"):
    for line, name in imports(tree, package):
        top, inner, *rest = *name.split("."), ""
        if top != "gridnash":
            public = top in FOR_PLAYERS
        elif inner == "components":
            public = rest[0] in ("", *components.__all__)
        else:
            public = inner == "players"
        if not public or any(map(is_private, name.split("."))):
            yield line, name
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            if ast.unparse(node.value) != "self":
                yield node.lineno, ast.unparse(node)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
            yield from ((node.lineno, text) for text in texts(node) if is_private(text))


def is_private(name):
    """A named tuple's methods are public, despite their underscore."""
    return name.startswith("_") and not name.endswith("__") and name not in ("_replace", "_asdict")


def found(search, where):
    trees = {path: tree for path, tree in sources().items() if where(layer_of(path))}
    assert trees
    return "\n".join(
        f"{path}:{line}: {what}"
        for path, tree in trees.items()
        for line, what in search(path, tree)
    )


def test_every_package_has_its_place():
    assert set(map(layer_of, sources())) == set(LAYERS)


def test_no_import_runs_upward():
    def search(path, tree):
        return upward_imports(tree, layer_of(path), package_of(path))

    assert not (faults := found(search, lambda layer: True)), faults


def test_only_the_designs_test_their_names():
    def search(path, tree):
        # One conduct has the same name as the design that is built on it.
        conducts = CONDUCTS if path.as_posix() == "model/instance.py" else ()
        return [(line, name) for line, name in names_tested(tree) if name not in conducts]

    assert not (faults := found(search, lambda layer: layer != "designs")), faults


def test_players_use_only_public_names():
    def search(path, tree):
        return private_uses(tree, package_of(path))

    assert not (faults := found(search, lambda layer: layer == "players")), faults


@pytest.mark.parametrize(
    "code",
    [
        "import gridnash",
        "import gridnash.engine.run",
        "from gridnash import engine",
        "from gridnash import solve",
        "from ..engine import solve",
        "from gridnash.solvers import Solution",
        "def late():\n    from gridnash.case import Case",
        "if TYPE_CHECKING:\n    from gridnash.results import Equilibrium",
        "importlib.import_module('gridnash.report.notebook')",
        "import_module(f'gridnash.{name}')",
    ],
)
def test_an_upward_import_is_seen(code):
    assert list(upward_imports(ast.parse(code), "model", "gridnash.model"))


@pytest.mark.parametrize(
    "code",
    [
        "market == 'poolco'",
        "market != POOL.name",
        "market in ('bilateral', 'other')",
        "market.startswith('bilateral')",
        "match market:\n    case 'competitive': pass",
        "EXTENDED = 'extended-cournot'",
    ],
)
def test_a_test_of_a_name_is_seen(code):
    assert list(names_tested(ast.parse(code)))


@pytest.mark.parametrize(
    "code",
    [
        "from gridnash.model import Game",
        "from gridnash.players.genco.plants import _steps",
        "import highspy",
        "m._stage",
        "self.other._stage",
        "getattr(m, '_stage')",
    ],
)
def test_a_private_name_is_seen(code):
    assert list(private_uses(ast.parse(code)))
