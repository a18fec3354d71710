"""Every public name is described. pytest runs the examples themselves, as doctests."""

import ast
import doctest
import inspect
from importlib import import_module

import pytest

import gridnash

PUBLIC = ["components", "games", "players", "plots", "pyomo", "testing"]
MODULES = [gridnash, *(import_module(f"gridnash.{name}") for name in PUBLIC)]
DEFINED = {
    f"{module.__name__}.{name}": value
    for module in MODULES
    for name in module.__all__
    if inspect.isclass(value := getattr(module, name)) or inspect.isfunction(value)
}


def private_names(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr[-2:] != "__":
            yield node.attr
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("gridnash"):
            module = import_module(node.module)
            public = module.__all__ if module in MODULES else ()
            yield from (alias.name for alias in node.names if alias.name not in public)


def test_every_public_name_has_a_docstring_of_its_own():
    """A dataclass without one is given its signature."""
    texts = {name: value.__doc__ or "" for name, value in DEFINED.items()}
    made_up = {name: f"{value.__name__}(" for name, value in DEFINED.items()}
    assert [
        name for name, text in texts.items() if not text or text.startswith(made_up[name])
    ] == []


def test_every_public_function_has_an_example():
    functions = {name: value for name, value in DEFINED.items() if inspect.isfunction(value)}
    assert [name for name, value in functions.items() if ">>>" not in value.__doc__] == []


def test_no_example_uses_a_private_name():
    found = [
        (test.name, private)
        for name, value in DEFINED.items()
        for test in doctest.DocTestFinder().find(value, name)
        for example in test.examples
        for private in private_names(example.source)
    ]
    assert found == []


@pytest.mark.parametrize("source", ["case._checked()", "from gridnash.model import Game"])
def test_a_private_name_is_noticed(source):
    assert list(private_names(source))
