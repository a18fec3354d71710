"""Every command, argument and option, from the Typer application."""

from collections import Counter

import typer

from gridnash.cli import app
from tools.reference.markdown import one_line, paragraphs, table
from tools.site_hooks import anchor

# The page that says more about a command or an option, where there is one.
PAGES = {
    "init": "../how-to/build-a-case.md",
    "check": "../how-to/build-a-case.md",
    "convert": "../how-to/build-a-case.md",
    "solve": "results.md",
    "verify": "../how-to/verify.md",
    "sweep": "../how-to/studies.md",
    "merger": "../how-to/mergers.md",
    "designs": "../how-to/studies.md",
    "sensitivity": "../how-to/studies.md",
    "report": "../how-to/reports.md",
    "commit": "../how-to/unit-commitment.md",
    "screens": "../how-to/screens.md",
    "calibrate": "../how-to/calibrate.md",
    "compare": "../how-to/compare.md",
    "game": "../how-to/games.md",
    "--market": "../concepts/choosing-a-design.md",
    "--solver": "../concepts/solvers.md",
    "--players": "../modelling/players.md",
    "--scheduler": "../how-to/periods.md",
    "--window": "../how-to/periods.md",
    "--checkpoint": "../how-to/periods.md",
    "--constraint-cost": "../how-to/losses-and-outages.md",
    "--model": "../how-to/import-from-plexos.md",
    "--snapshots": "../how-to/import-a-grid.md",
    "--use-names": "../how-to/import-a-grid.md",
    "--curves-by": "../concepts/models.md",
    "--response": "../concepts/models.md",
    "--susceptance": "../concepts/models.md",
    "--reserves": "../how-to/reserves.md",
    "--losses": "../how-to/losses-and-outages.md",
    "--outage": "../how-to/losses-and-outages.md",
    "--price-cap": "../how-to/policy-and-contracts.md",
    "--forced-outages": "../how-to/uncertainty.md",
    "--risk-trading": "../how-to/uncertainty.md",
    "--redispatch": "../how-to/zones.md",
    "--base-case": "../how-to/zones.md",
    "--encoding": "input-files.md",
    "--hour-ending": "time-stamps.md",
}
_HEADERS = ("Argument or option", "Default", "Meaning")


def _commands(group=None, path="gridnash"):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def _link(title):
    return f"[{title}](#{anchor(title)})"


def summary():
    rows = [(_link(path), command.help.split("\n\n")[0]) for path, command in _commands()]
    yield table(("Command", "What it does"), rows)


def in_full():
    """Options that `--help` puts under a heading, and that commands share, are listed once."""
    commands = dict(_commands())
    uses = Counter(
        (option.rich_help_panel, _row(option))
        for command in commands.values()
        for option in command.params
    )
    shared = [(panel, row) for (panel, row), count in uses.items() if panel and count > 1]
    for panel in dict.fromkeys(panel for panel, _ in shared):
        yield f"### {panel}"
        yield table(_HEADERS, [row for own, row in shared if own == panel])
    yield "## Each command"
    for path, command in commands.items():
        yield from _command(path, command, shared)


def _command(path, command, shared):
    arguments = [_name(p) for p in command.params if p.param_type_name == "argument"]
    yield f"### {path}"
    yield "    " + " ".join([path, *arguments, *(["[OPTIONS]"] if command.params else [])])
    yield from paragraphs(command.help + _more(path.split()[1]))
    listed = [(option.rich_help_panel, _row(option)) for option in command.params]
    if own := [row for panel, row in listed if (panel, row) not in shared]:
        yield table(_HEADERS, own)
    if panels := dict.fromkeys(panel for panel, row in listed if (panel, row) in shared):
        yield one_line(f"It also takes the options under {' and '.join(map(_link, panels))}.")


def _more(name):
    return f" [Read more.]({PAGES[name]})" if name in PAGES else ""


def _name(option):
    if option.param_type_name == "argument":
        name = (option.metavar or option.name.upper()) + ("..." if option.nargs != 1 else "")
        return name if option.required else f"[{name}]"
    flags = "`, `".join([*option.opts, *option.secondary_opts])
    return flags if option.is_flag else f"{flags} {option.metavar or option.name.upper()}"


def _row(option):
    meaning = (option.help or "").replace("\\[", "[")  # Rich needs that backslash.
    if option.multiple and "repeat" not in meaning.lower():
        meaning += " You may repeat it."
    return f"`{_name(option)}`", _default(option), meaning + _more(option.opts[0])


def _default(option):
    if option.required:
        return "required"
    if isinstance(option.show_default, str):
        return option.show_default
    if isinstance(option.default, bool):
        return "on" if option.default else "off"
    return "" if option.default is None else f"`{option.default}`"
