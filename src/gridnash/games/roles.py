"""Who plays a game, and in which role."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints
from gridnash.case import Case
from gridnash.designs import POOL, Design, Players
from gridnash.engine import market_instance
from gridnash.engine.clearing import Options, at_the_equilibrium, raise_first, strikes_in
from gridnash.engine.compatibility import (
    refuse_aversion,
    refuse_foresight,
    refuse_scenarios,
    refuse_strikes,
)
from gridnash.engine.reference import with_reference_prices
from gridnash.engine.sequence import as_one_market
from gridnash.errors import InputError, listing, suggestion
from gridnash.games.permits import Withholder
from gridnash.model import Assembly, Instance

# Each is a row and a multiplier in every period, which the searches cannot leave out.
_MOST_OUTAGE_LIMITS = 20_000
_INSTEAD = "Give it a strike, or use solve"


def game_instance(case: Case, market: str | Design | None, players: Players) -> Instance:
    """A firm may steer flows onto any limit after an outage, so all of them are monitored."""
    instance = as_one_market(market_instance(case, market, players))
    if instance.rules.uniform_price:
        raise InputError(
            f"{instance.rules.name} holds load fixed, so no firm can change its output alone, and "
            f"it has no equivalent QP; use {POOL.name}"
        )
    if instance.rules.bids_functions:
        raise InputError(
            f"in {instance.rules.name}, firms choose functions, but in a game they choose "
            f"quantities; use {POOL.name}"
        )
    if instance.rules.paths:
        raise InputError(
            f"a game does not choose the firms' contract paths, which {instance.rules.name} needs; "
            "use solve, or a design without them"
        )
    refuse_foresight(
        instance,
        "a game has no conditions for the firms that follow",
        f"Pass the market {POOL.name}: there a leader foresees the whole market, and epec makes "
        "every firm one",
    )
    refuse_aversion(instance, "a game")
    refuse_strikes(instance, strikes_in(instance), "a game", _INSTEAD)
    instance, errors = with_reference_prices(instance, Options())
    raise_first(instance, errors)
    instance = at_the_equilibrium(instance)
    if not instance.case.settings.outages:
        return instance
    if (count := instance.outages.most_pairs) > _MOST_OUTAGE_LIMITS:
        raise InputError(
            f"a game takes {_MOST_OUTAGE_LIMITS:,} limits after an outage, not {count:,}; "
            "list fewer outages"
        )
    return replace(instance, monitored=instance.outages.every_pair)


def heads_of(assembly: Assembly, firms: Iterable[str] | str | None) -> list[int]:
    """A member of a cartel stands for all of it. By default, they are the strategic firms."""
    owners, active = assembly.owners, _with_assets(assembly)
    if firms is None:
        if not len(strategic := active[owners.conduct[active] > 0]):
            raise InputError("no firm is strategic here; give the plants owners, as --firms does")
        return list(np.unique(owners.head[strategic]).tolist())
    known = dict(zip([*owners.seller, *owners.names], 2 * owners.head.tolist(), strict=True))
    several = isinstance(firms, Iterable) and not isinstance(firms, str)
    names = list(map(str, firms)) if several else [str(firms)]
    for name in names:
        if name not in known and name in assembly.instance.own_names:
            raise InputError(f"{name} is a player, not a firm; name the firm in its m.owned_by")
        if name not in known:
            hint = suggestion(name, known) or f"; the case has {listing(known)}"
            raise InputError(f"there is no firm named {name!r}{hint}")
        if known[name] not in owners.head[active]:
            raise InputError(f"{name} has no plants")
    heads = [known[name] for name in names]
    if not heads or len(set(heads)) < len(heads):
        raise InputError(f"name each firm or cartel once, and at least one, not {names}")
    return heads


def _with_assets(assembly: Assembly) -> Ints:
    return np.concatenate([assembly.owners.stakes.firm, *assembly.holdings.firms.values()])


def with_conduct(instance: Instance, heads: Sequence[int], conduct: Floats | float) -> Instance:
    """These firms sell apart from the rest, so the variables are the same for any `conduct`."""
    each = np.broadcast_to(conduct, len(heads)).tolist()
    return replace(instance, leaders=dict(zip(heads, each, strict=True)))


def as_leaders(assembly: Assembly, heads: Sequence[int], withhold: bool = False) -> Instance:
    """A leader knows how prices respond, so it is stated as a price taker with no conjectures."""
    instance, owners, case = assembly.instance, assembly.owners, assembly.instance.case
    refuse_strikes(instance, strikes_in(with_conduct(instance, heads, 0.0)), "a game", _INSTEAD)
    holder = owners.head[owners.names.get_indexer(pd.Index(case.frames["conjectures"]["firm"]))]
    slopes = np.where(np.isin(holder, heads), 0.0, case.numbers("conjectures", "slope"))
    case = case.with_numbers("conjectures", "slope", slopes)
    if withhold:
        refuse_scenarios(instance.case, "a leader who withholds permits")
    players = (*instance.players, Withholder.of(assembly, heads)) if withhold else instance.players
    return replace(with_conduct(instance, heads, 0.0), case=case, players=players)
