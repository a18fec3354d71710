"""Refuse the players that an auction cannot hold, by name.

An auction minimises the sum of all costs. A player is part of that sum if it takes prices as given,
and optimises a linear or convex quadratic function of its own decisions within linear limits.
"""

from collections.abc import Iterator

from gridnash.designs import COMPETITIVE
from gridnash.errors import InputError, listing
from gridnash.mcp import Expression
from gridnash.mcp.calculus import depends_on
from gridnash.model import Assembly, PlayerProblem

_BUILT_IN = tuple(type(player) for player in COMPETITIVE.players)


def refuse_unfit_players(assembly: Assembly) -> None:
    for problem in assembly.players.values():
        if _users(assembly, problem) and (cause := next(_causes(assembly, problem), "")):
            raise _refusal(assembly, problem, cause)


def refuse_curves(assembly: Assembly) -> None:
    if assembly.problem.periods.curves is not None:
        raise InputError(
            "an auction takes straight or stepped curves, and no losses: remove any "
            "cost_exponent and constant-elasticity curve, and set losses = false"
        )


def without_a_programme(assembly: Assembly, variables: list[int]) -> InputError:
    """For variables, by their place in a period, whose conditions no one objective explains."""
    touched = [problem for problem in assembly.players.values() if _users(assembly, problem)]
    owners = (
        problem
        for problem in touched
        if any(b.span.start <= k < b.span.stop for b in problem.variables for k in variables)
    )
    cause = (
        f"no sum of costs explains the conditions of "
        f"{listing(map(assembly.problem.describe, variables))}. Its objective must count each of "
        "its trades at the market's price, and no other price; m.cost does that for it"
    )
    if problem := next(owners, None):
        return _refusal(assembly, problem, cause)
    names = listing(assembly.instance.own_names)
    return InputError(f"one of {names} cannot take part in an auction: {cause}")


def _users(assembly: Assembly, problem: PlayerProblem) -> list[str]:
    """The user's players that stated some of a problem."""
    authors = [problem, *problem.authors, *(trade.author for trade in problem.trades)]
    return list(dict.fromkeys(a.name for a in authors if assembly.instance.is_own(a.player)))


def _refusal(assembly: Assembly, problem: PlayerProblem, cause: str) -> InputError:
    users = _users(assembly, problem)
    who = listing(users) if problem.name in users else f"{listing(users)}, in {problem.name},"
    return InputError(f"{who} cannot take part in an auction: {cause}")


def _causes(assembly: Assembly, problem: PlayerProblem) -> Iterator[str]:
    money = [cost.amount for cost in problem.costs]
    money += [problem.objective] if problem.objective else []
    limits = [limit.relation.excess for limit in problem.limits]
    traded = [trade.sold for trade in problem.trades]
    # The built-in consumers and operator state conditions, which are known to be a programme's.
    known = isinstance(problem.player, _BUILT_IN) and bool(problem.benefit or problem.carries)

    if problem.moves_energy_price or any(map(_holds_something, money)):
        yield (
            "it states its own market power, and an auction takes offers at cost. Leave out "
            "m.moved, and use the schedule in a game with case.with_commitment"
        )
    if problem.conditions and not known:
        yield (
            f"it states conditions for {listing(problem.conditions)}, and an auction needs a cost "
            "to minimise. State its problem with m.cost or m.maximise, without m.condition"
        )
    for limit in problem.limits:
        if _is_nonlinear(limit.relation.excess) and assembly.instance.is_own(limit.author.player):
            yield f"its limit {limit.multiplier.name} is not linear"
    for trade in problem.trades:
        if _is_nonlinear(trade.sold) and not known:
            yield f"what it trades in the {trade.book.name} market is not linear in its decisions"
    for block in () if known else problem.decisions:
        if _is_nonlinear(assembly.problem.conditions[block.name]):
            yield (
                f"its cost is neither linear nor quadratic in {block.name}. Use steps, or a "
                "quadratic, in its place"
            )
    for other in (other for other in assembly.players.values() if other is not problem):
        for block in other.decisions:
            if any(depends_on(part, block.span) for part in (*money, *limits, *traded)):
                yield (
                    f"its problem depends on {block.name}, which {other.name} chooses. State that "
                    f"part through m.player({other.name!r}), or join them by a market or m.share"
                )


def _is_nonlinear(expression: Expression) -> bool:
    return any(term.source is not None for term in expression.terms)


def _holds_something(expression: Expression) -> bool:
    """`m.moved` leaves a held term, in whichever market."""
    return any(
        term.held or (term.source and any(map(_holds_something, term.source.arguments)))
        for term in expression.terms
    )
