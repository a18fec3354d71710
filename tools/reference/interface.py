"""The Python interface, from the signatures and docstrings of the public names."""

import inspect
from functools import cached_property
from importlib import import_module
from textwrap import fill

from tools.reference.markdown import docstring, first_sentence, table
from tools.site_hooks import anchor

MODULES = {
    "python.md": (
        "gridnash",
        "gridnash.games",
        "gridnash.plots",
        "gridnash.pyomo",
        "gridnash.testing",
    ),
    "python-components.md": ("gridnash.players", "gridnash.components"),
}
# Users make these themselves. Objects of the other classes come from gridnash.
_CONSTRUCTED = {"Case", "Design", "Network", "Number", "Redispatch", "Table", "Text"}
# The reference of results describes these, with their tables' columns.
_RESULTS = {"Equilibrium": "results.md", "Study": "results.md#studies"}


def for_users():
    for module in MODULES["python.md"]:
        yield from _module(import_module(module))


def for_modellers():
    for module in MODULES["python-components.md"]:
        yield from _module(import_module(module))


def _module(module):
    top = import_module("gridnash")
    things = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    things = {n: v for n, v in things.items() if inspect.isfunction(v) or _is_class(v)}
    repeated = {n for n, v in things.items() if module is not top and getattr(top, n, None) is v}
    yield f"## {module.__name__}"
    yield from docstring(module)
    rows = []
    for name, thing in things.items():
        page, home = ("python.md", top) if name in repeated else ("", module)
        link = f"{page}#{anchor(_title(home, name, thing))}"
        rows.append((f"[`{name}`]({link})", first_sentence(thing)))
    yield table(("Name", "Purpose"), rows)
    for name, thing in things.items():
        if name not in repeated:
            yield f"### {_title(module, name, thing)}"
            yield from _class(name, thing) if _is_class(thing) else _function(name, thing)


def _is_class(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("gridnash")


def _title(module, name, thing):
    """A class says so, because an anchor cannot tell `Sensitivity` from `sensitivity`."""
    path = f"{module.__name__}.{name}".removeprefix("gridnash.")
    return f"class {path}" if _is_class(thing) else path


def _signature(name, thing):
    """Without the types, which the docstring gives in words."""
    fields = getattr(thing, "__dataclass_fields__", {})
    hidden = {"self", *(name for name, field in fields.items() if not field.repr)}
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name not in hidden
    ]
    text = f"{name}{inspect.Signature(parameters)}"
    return f"```python\n{fill(text, 96, subsequent_indent='    ', break_on_hyphens=False)}\n```"


def _function(name, function):
    yield _signature(name, function)
    yield from docstring(function)


def _class(name, kind):
    if name in _CONSTRUCTED:
        yield _signature(name, kind)
    members = {n: v for n, v in vars(kind).items() if not n.startswith("_")}
    if name in _RESULTS:
        yield f"{first_sentence(kind)} [Results]({_RESULTS[name]}) describes its attributes."
    else:
        yield from docstring(kind)
        if rows := [(f"`{n}`", text) for n, text in properties(kind).items()]:
            yield table(("Property", "Meaning"), rows)
    for member, value in members.items():
        is_method = inspect.isfunction(getattr(value, "__func__", value))
        if is_method and (method := getattr(kind, member)).__doc__:
            yield f"#### {name}.{member}"
            yield from _function(member, method)


def properties(kind):
    """The docstring of each public property that has one, without its example."""
    return {
        name: inspect.getdoc(value).partition("\n\nExamples\n")[0]
        for name, value in vars(kind).items()
        if isinstance(value, property | cached_property) and value.__doc__ and name[0] != "_"
    }
