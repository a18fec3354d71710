"""A game's conditions, written out as text or LaTeX."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridnash.case import Case
from gridnash.designs import POOL, Design, Players
from gridnash.engine import assembled, period_row, unrolled
from gridnash.engine.compatibility import refuse_foresight
from gridnash.mcp.calculus import in_periods
from gridnash.mcp.scalars import entry_names, unfolded

_ESCAPES = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}


def conditions(
    case: Case,
    market: str | Design | None = None,
    *,
    players: Players = (),
    period: str | None = None,
    latex: bool = False,
    rows: int = 0,
) -> str:
    """Write out the complementarity conditions of one period, as text or LaTeX.

    Each line pairs a condition with its variable and that variable's bounds. A fixed variable has
    no line.

    Parameters
    ----------
    case : Case
    market : str or Design, optional
        By default it is the case's.
    players : list of Player, or a function of the case that returns one
        They join the design's. One with an owner is part of that firm.
    period : str, optional
        The name of the period. By default it is the first.
    latex : bool
        Whether to write LaTeX, which needs amsmath.
    rows : int
        The most lines to show for each variable. 0 shows all.

    Examples
    --------
    >>> import gridnash
    >>> text = conditions(gridnash.read_case("hobbs-duopoly"))
    >>> print(text.splitlines()[-1])
    2 GenCo.markup[B] - GenCo.band[GB]  ⟂  GenCo.markup[B]
    """
    assembly = assembled(case, market, players)
    refuse_foresight(
        assembly.instance,
        "no set of conditions states the game",
        f"Pass the market {POOL.name}. The conditions are the same but for the mark-ups, which a "
        "result has in `markups`",
    )
    problem, row, own = unrolled(assembly, period_row(assembly.instance, period))
    box, writer = problem.periods.period(row), _Latex() if latex else _Text()
    wanted = (box.lower < box.upper) & np.isin(np.arange(box.size), own)
    blocks = problem.variables.values()
    symbols = [_Written(writer.symbol(b.name, entry)) for b in blocks for entry in entry_names(b)]
    lines = []
    for block in blocks:
        (moving,) = np.nonzero(wanted[block.span])
        shown = moving[: rows or None]
        values = unfolded(in_periods(problem.conditions[block.name], row)[shown], symbols, writer)
        for variable, value in zip(shown + block.span.start, values, strict=True):
            lower, upper = box.lower[variable], box.upper[variable]
            bounds = [writer.number(lower)] * int(lower > -np.inf) + [symbols[variable].text]
            bounds += [writer.number(upper)] * int(upper < np.inf)
            lines.append(value.text + writer.perpendicular + writer.at_most.join(bounds))
        if len(shown) < len(moving):
            lines.append(writer.words(f"... and {len(moving) - len(shown):,} more of {block.name}"))
    return writer.page(lines)


class _Written(NamedTuple):
    text: str
    compound: bool = False

    @property
    def enclosed(self) -> str:
        return f"({self.text})" if self.compound else self.text


class _Text:
    perpendicular, at_most, times = "  ⟂  ", " ≤ ", " "

    def words(self, text: str) -> str:
        return text

    def number(self, value: float) -> str:
        return f"{value:z.6g}"

    def symbol(self, name: str, entry: str) -> str:
        return f"{name}[{entry}]" if entry else name

    def power(self, base: str, exponent: str) -> str:
        return f"{base}^{exponent}"

    def page(self, lines: list[str]) -> str:
        return "\n".join(lines)

    def total(self, constant: float, terms: list[tuple[float, _Written]]) -> _Written:
        parts = [(constant, self.number(abs(constant)))] * bool(constant or not terms)
        for weight, value in terms:
            factor = "" if abs(weight) == 1 else self.number(abs(weight)) + self.times
            parts.append((weight, factor + value.enclosed))
        text = "".join(f" {'-' if sign < 0 else '+'} {part}" for sign, part in parts)
        plain = len(parts) == 1 and (not terms or terms[0][0] == 1)
        return _Written(("-" if parts[0][0] < 0 else "") + text[3:], compound=not plain)

    def apply(self, function: str, arguments: Sequence[_Written]) -> _Written:
        if function == "multiply":
            return _Written(self.times.join(argument.enclosed for argument in arguments))
        if function == "power":
            return _Written(self.power(arguments[0].enclosed, arguments[1].text))
        return _Written(f"{self.words(function)}({arguments[0].text})")


class _Latex(_Text):
    perpendicular, at_most, times = r" &\perp ", r" \le ", r" \, "

    def words(self, text: str) -> str:
        escaped = re.sub(r"[\\^~#$%&_{}]", lambda m: _ESCAPES.get(m[0], "\\" + m[0]), text)
        return rf"\text{{{escaped}}}"

    def number(self, value: float) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", super().number(value))

    def symbol(self, name: str, entry: str) -> str:
        return self.words(name) + (f"_{{{self.words(entry)}}}" if entry else "")

    def power(self, base: str, exponent: str) -> str:
        return f"{{{base}}}^{{{exponent}}}"

    def page(self, lines: list[str]) -> str:
        return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"
