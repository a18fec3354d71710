"""Describe the public names and the commands as plain data, and say what a later one breaks."""

import inspect
from importlib import import_module

import typer

import gridnash
from gridnash.cli import app

MODULES = ("gridnash", "gridnash.games", "gridnash.plots", "gridnash.pyomo", "gridnash.testing")

# Users make these themselves. Objects of the other classes only come from gridnash.
_CONSTRUCTED = {"Case", "Network"}

# The manual lists these classes' members, and calls their others private.
_OPERATORS = "add radd sub rsub mul rmul truediv rtruediv pow rpow neg rmatmul getitem le ge eq"
_LISTED = {
    "Game": "variable condition maximise constraint moved surplus report energy transmission "
    "market share previous next hours total_hours periods by_period",
    "Market": "price prices sell buy",
    "Game.energy": "price prices sell buy response",
    "Expression": "sum sum_by exp log sqrt " + " ".join(f"__{n}__" for n in _OPERATORS.split()),
}
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def names():
    """Each public name, with its `parameters` if it is called, and its `bases` if it is a class."""
    found, handed = {}, _handed_to_players()
    for module in map(import_module, MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(thing):
                found[path] = described(thing)
                continue
            found[path] = _class(thing)
            if name not in handed:
                found |= {f"{path}.{member}": entry for member, entry in _members(thing).items()}
    for name, thing in handed.items():
        for member in _LISTED[name].split():
            if hasattr(thing, member):
                found[f"gridnash.{name}.{member}"] = described(getattr(thing, member))
    return found


def _handed_to_players():
    handed = {}

    class Probe(gridnash.Player):
        def kkt(self, m):
            x, market = m.variable("x", lower=0), m.market("tokens", supply=1, floor=0)
            m.condition(x, x + market.price() - 2)
            market.buy(None, x)
            handed.update(
                {"Game": m, "Market": market, "Game.energy": m.energy, "Expression": 2 * x}
            )

    gridnash.solve(gridnash.read_case("hobbs-duopoly"), players=[Probe()])
    return handed


def _class(kind):
    public = {name for module in MODULES for name in import_module(module).__all__}
    bases = [
        b.__name__ for b in kind.__mro__[1:] if b.__name__ in public or b.__module__ == "builtins"
    ]
    entry = {"bases": bases, "abstract": sorted(getattr(kind, "__abstractmethods__", ()))}
    if issubclass(kind, tuple):
        entry["unpacks"] = list(kind._fields)
    return entry | (described(kind) if kind.__name__ in _CONSTRUCTED else {})


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("gridnash")]
    members = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return {
        name: described(getattr(kind, name, None))
        for name in sorted(members)
        if not name.startswith("_") or name == "__bool__"
    }


def described(thing):
    if not callable(thing):
        return {}
    parameters = inspect.signature(thing).parameters.values()
    return {
        "parameters": [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in parameters
            if p.name != "self"
        ]
    }


def broken_name(old, new):
    """Why a use of a name that once worked would now fail, or mean something else."""
    if new is None:
        return ["it is gone"]
    faults = [
        f"it is no longer a {b}" for b in old.get("bases", ()) if b not in new.get("bases", ())
    ]
    faults += [
        f"subclasses must now define {name}"
        for name in new.get("abstract", ())
        if name not in old.get("abstract", ())
    ]
    if "unpacks" in old and old["unpacks"] != new.get("unpacks"):
        faults.append("it unpacks differently")
    if ("parameters" in old) != ("parameters" in new) and not (
        "bases" in old and "parameters" in new
    ):
        faults.append("it changed between a value and something to call")
    elif "parameters" in old:
        faults += _broken_call(old["parameters"], new["parameters"])
    return faults


def _broken_call(old, new):
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    kinds = {kind for _, kind, _ in new}
    for place, (name, kind, default) in enumerate(old):
        if kind in _VARIADIC:
            if kind not in kinds:
                yield f"it no longer takes any number of {name}"
        elif name not in now:
            yield f"{name} is gone"
        else:
            new_place, new_kind, new_default = now[name]
            if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
                yield f"{name} became {new_kind}"
            elif kind in _POSITIONAL and new_place != place:
                yield f"{name} has moved"
            if default is not None and new_default != default:
                yield f"the default of {name} was {default}, and is {new_default}"
    before = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in before and default is None and kind not in _VARIADIC:
            yield f"{name} is new and required"


def commands(command=None, path="gridnash"):
    """Each command's arguments, as `#1` and so on, and each spelling of its flags."""
    command, inputs = command or typer.main.get_command(app), {}
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        entry = dict(required=p.required, many=p.multiple or p.nargs != 1, default=repr(p.default))
        if p in arguments:
            inputs[f"#{arguments.index(p) + 1}"] = entry
        else:
            inputs |= {flag: entry | dict(switch=p.is_flag) for flag in p.opts}
            inputs |= {flag: entry | dict(switch="off") for flag in p.secondary_opts}
    found = {path: inputs}
    for name, below in getattr(command, "commands", {}).items():
        found |= commands(below, f"{path} {name}")
    return found


def broken_command(old, new):
    if new is None:
        return ["it is gone"]
    faults = [
        f"{name} is new and required" for name in new if name not in old and new[name]["required"]
    ]
    for name, was in old.items():
        if (now := new.get(name)) is None:
            faults.append(f"{name} is gone")
        elif (
            now["required"] > was["required"]
            or now["many"] < was["many"]
            or now.get("switch") != was.get("switch")
            or (not was["required"] and now["default"] != was["default"])
        ):
            faults.append(f"{name} was {was}, and is {now}")
    return faults
