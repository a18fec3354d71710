"""Name the constraint that leaves a market without an equilibrium, or the player with no bound.

A bound on a multiplier lets its constraint be broken at that price. So clear a competitive market
in which every constraint has such a penalty, and see which are broken (elastic programming).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, largest
from gridnash.conduct import conduct_of
from gridnash.engine.diagnosis.rows import no_equilibrium
from gridnash.engine.diagnosis.shortfall import refuse_undeliverable
from gridnash.errors import NoSolutionError, listing
from gridnash.mcp import Variable
from gridnash.model import Assembly, PlayerProblem, assemble
from gridnash.model.problem import Explanation
from gridnash.schema import Faults
from gridnash.solvers import Request, Schedule, method_names, solve_periods

# Breaking a limit costs this many times the dearest plant, and shedding load more again.
_PENALTY, _SHEDDING = 1e3, 30.0
# A decision that reaches this many times the market's largest bound has none of its own.
_ENDLESS = 1e6


def refuse_broken_limits(original: Assembly, rows: Ints) -> None:
    """`rows` are the periods to look at: all, if they are tied."""
    instance = original.instance.competitive()
    instance = replace(instance, grid=instance.grid.widest())
    assembly = assemble(instance, conduct_of(instance.rules))
    periods, limits = assembly.problem.periods, list(_explanations(assembly))
    unit = _PENALTY * max(1.0, _dearest(assembly))
    lower, upper = periods.lower.base.copy(), periods.upper.base.copy()
    penalties = [(assembly.prices, _SHEDDING)]
    penalties += [(limit.multiplier, limit.weight or 1.0) for _, limit in limits]
    for block, weight in penalties:
        lower[block.span] = np.maximum(lower[block.span], -weight * unit)
        upper[block.span] = weight * unit
    endless = _bound_users_decisions(assembly, lower, upper)
    periods = replace(
        periods, lower=periods.lower._replace(base=lower), upper=periods.upper._replace(base=upper)
    )
    # A limit must be as dear to break in a period that seldom occurs as in any other.
    weights = assembly.holdings.model.weights
    rarity = (weights.max() / weights)[:, None] if periods.ties and np.ptp(weights) else 1.0
    periods = periods.bounded(
        (block.span, rarity * lower[block.span], rarity * upper[block.span])
        for block, _ in penalties
        if block.per == "period" and np.ndim(rarity)
    )
    request = Request(method_names("auto"), 1e-7, np.zeros(periods.size, dtype=bool))
    found = solve_periods(periods, rows, request, Schedule())
    if found.unsolved:
        return

    def broken(block: Variable) -> Floats:
        """By how much each condition is missed where its variable has reached the new bound."""
        missed = assembly.problem.conditions[block.name].value(found.z)
        values = found.z[:, block.span]
        at_bound = abs(values) >= upper[block.span] * (rarity if block.per == "period" else 1.0)
        real = at_bound & (abs(missed) > 1e-7) & np.isin(np.arange(len(values)), rows)[:, None]
        return np.where(real, missed, 0.0)

    for row in np.flatnonzero(broken(assembly.prices).any(axis=1))[:3].tolist():
        try:
            refuse_undeliverable(original, row)
        except NoSolutionError as error:
            when = f"in period {instance.periods[row]}, " if len(rows) > 1 else ""
            raise NoSolutionError(f"{when}{error}") from None
    faults = Faults()
    for problem, limit in limits:
        _report(assembly, problem, limit, broken(limit.multiplier), faults)
    for problem, block in endless:
        values, span = found.z[:, block.span], block.span
        with np.errstate(all="ignore"):  # The point may lie outside an objective's domain.
            pushed = abs(assembly.problem.conditions[block.name].value(found.z)) > 1e-7
        far = (np.isinf(block.upper) & (values >= upper[span])) | (
            np.isinf(block.lower) & (values <= lower[span])
        )
        if len(entries := np.flatnonzero((far & pushed).any(axis=0))):
            names = listing(map(block.describe, entries.tolist()))
            cause = f"it gains without limit by {names}; give that a bound, or a cost that rises"
            faults.add(problem.name, cause)
    if faults.messages:
        raise no_equilibrium(faults.messages)


def _report(
    assembly: Assembly, problem: PlayerProblem, limit: Explanation, missed: Floats, faults: Faults
) -> None:
    case, block = assembly.instance.case, limit.multiplier
    totals = abs((case.hours if block.per in ("period", "day") else case.weighted_hours) @ missed)
    if case.is_uncertain and block.per != "horizon":  # That of the first scenario to miss it.
        own = case.scenario[:, None] == case.scenario[(missed != 0).argmax(axis=0)]
        hours = case.hours * (case.occurrences if block.per == "scenario" else 1.0)
        totals = abs(hours @ (missed * own))
    faulty: Mask = missed.any(axis=0) & ((totals > 0) | (block.per == "period"))
    for entry in np.flatnonzero(faulty).tolist():
        first, label = case.periods[np.flatnonzero(missed[:, entry])[0]], block.label(entry)
        cause = limit.cause.format(total=f"{totals[entry]:,.6g}", period=first)
        if case.is_uncertain and block.per == "scenario":
            cause += f" in the scenario {case.frames['periods']['scenario'][first]}"
        if limit.table and label in case.names(limit.table):
            faults.add(case.where(limit.table)(list(case.names(limit.table)).index(label)), cause)
        else:
            faults.add(f"{problem.name} ({label})" if label else problem.name, cause)


def _explanations(assembly: Assembly) -> Iterator[tuple[PlayerProblem, Explanation]]:
    """Those that were stated, and plain ones for users' other constraints and markets."""
    stated = [(p, e) for p in assembly.players.values() for e in p.explanations]
    done = {id(explanation.multiplier) for _, explanation in stated}
    several = len(assembly.instance.periods) > 1
    plain = []
    for problem in assembly.players.values():
        for book in dict.fromkeys(t.book for t in problem.trades if _is_users(assembly, t.author)):
            if book.name not in ("energy", "transmission"):
                what = (
                    f"the market {book.name!r} cannot clear"
                    if book.paid
                    else f"the shared limit {book.name!r} cannot be kept"
                )
                plain.append((problem, book.prices, what))
        for _, multiplier, author in problem.limits:
            if _is_users(assembly, author):
                plain.append(
                    (problem, multiplier, f"its constraint {multiplier.name} cannot be kept")
                )
    for problem, explanation in stated:
        yield (
            problem,
            explanation._replace(
                weight=explanation.weight or _weight(assembly, explanation.multiplier)
            ),
        )
    for problem, multiplier, what in plain:
        if id(multiplier) not in done:
            done.add(id(multiplier))
            when = " in period {period}" if several and multiplier.per == "period" else ""
            what = what.replace("{", "{{").replace("}", "}}")
            cause = f"{what}{when}; it is missed by {{total}} in all"
            yield (
                problem,
                Explanation(multiplier, cause, problem.table, _weight(assembly, multiplier)),
            )


def _is_users(assembly: Assembly, author: PlayerProblem) -> bool:
    return assembly.instance.is_own(author.player)


def _weight(assembly: Assembly, multiplier: Variable) -> float:
    """A unit of a constraint is worth about a MW, divided by its largest coefficient."""
    terms = assembly.problem.conditions[multiplier.name].terms
    return 1 / (max((largest(term.weights) for term in terms), default=0.0) or 1.0)


def _dearest(assembly: Assembly) -> float:
    """The largest marginal cost or value, with each decision at its upper bound if it has one."""
    periods = assembly.problem.periods
    decisions = [b for p in assembly.players.values() if not p.carries for b in p.decisions]
    z = np.zeros(periods.size)
    for block in decisions:
        z[block.span] = np.nan_to_num(periods.upper.base[block.span], posinf=0.0)
    with np.errstate(all="ignore"):
        values = [assembly.problem.conditions[block.name].value(z) for block in decisions]
    return max((largest(value[np.isfinite(value)]) for value in values), default=0.0)


def _bound_users_decisions(
    assembly: Assembly, lower: Floats, upper: Floats
) -> list[tuple[PlayerProblem, Variable]]:
    periods = assembly.problem.periods
    sizes = np.concatenate([periods.lower.base, periods.upper.base, periods.q.base])
    far = _ENDLESS * max(1.0, largest(sizes[np.isfinite(sizes)]))
    blocks = [
        (p, b) for p in assembly.players.values() if _is_users(assembly, p) for b in p.decisions
    ]
    for _, block in blocks:
        lower[block.span] = np.maximum(lower[block.span], -far)
        upper[block.span] = np.minimum(upper[block.span], far)
    return blocks
