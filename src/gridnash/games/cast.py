"""Who plays a game, and in which role."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, sum_by
from gridnash.case import Case
from gridnash.case.inputs import capped_pollutants
from gridnash.engine.clearing import Options, raise_first
from gridnash.engine.reference import with_reference_prices
from gridnash.engine.run import checked_arguments
from gridnash.errors import InputError, listing, suggestion
from gridnash.model import At, Game, Player
from gridnash.results import Setting
from gridnash.schema import EXTENDED

_MOST_OUTAGE_LIMITS = 20_000


def setting_of(case: Case, market: str | None, players: Iterable[Player]) -> Setting:
    """A firm may steer flows onto any limit after an outage, so all are watched from the start."""
    tables, market, added = checked_arguments(case, market, players)
    if market == EXTENDED:
        raise InputError(
            f"{EXTENDED} holds load fixed, so no firm can change its output alone, and it has no "
            "equivalent QP; use poolco"
        )
    setting, errors = with_reference_prices(tables, market, added, Options())
    raise_first(setting, errors)
    if not tables.settings.outages:
        return setting
    if (count := setting.outages.most_pairs) > _MOST_OUTAGE_LIMITS:
        raise InputError(
            f"a game takes {_MOST_OUTAGE_LIMITS:,} limits after an outage, not {count:,}; "
            "list fewer outages"
        )
    return replace(setting, watched=setting.outages.every_pair)


def heads_of(setting: Setting, firms: Iterable[str] | str | None) -> list[int]:
    """A member of a cartel stands for all of it. By default, they are the strategic firms."""
    plants, owners = setting.plants, setting.plants.owners
    if firms is None:
        if not plants.conduct.any():
            raise InputError("no firm is strategic here; give the plants owners, as --firms does")
        return list(np.unique(owners.head[plants.firm[plants.conduct > 0]]).tolist())
    known = dict(zip([*owners.seller, *owners.names], 2 * owners.head.tolist(), strict=True))
    several = isinstance(firms, Iterable) and not isinstance(firms, str)
    names = list(map(str, firms)) if several else [str(firms)]
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f"; the case has {listing(known)}"
            raise InputError(f"there is no firm named {name!r}{hint}")
        if known[name] not in owners.head[plants.firm]:
            raise InputError(f"{name} has no plants")
    heads = [known[name] for name in names]
    if not heads or len(set(heads)) < len(heads):
        raise InputError(f"name each firm or cartel once, and at least one, not {names}")
    return heads


def with_conduct(setting: Setting, heads: Sequence[int], conduct: Floats | float) -> Setting:
    """These firms sell apart from the rest, so the variables are the same for any `conduct`."""
    plants, owners = setting.plants, setting.plants.owners
    row = pd.Index(heads).get_indexer(owners.head[plants.firm])
    conduct = np.where(row >= 0, (conduct + np.zeros(len(heads)))[row], plants.conduct)
    owners = owners._replace(leaders=tuple(heads))
    return replace(setting, plants=replace(plants, conduct=conduct, owners=owners))


def as_leaders(setting: Setting, heads: Sequence[int], withhold: bool = False) -> Setting:
    """A leader knows how prices respond, so it is stated as a price taker with no conjectures."""
    case, owners = setting.case, setting.plants.owners
    holder = owners.head[owners.names.get_indexer(case.frames["conjectures"]["firm"])]
    slopes = np.where(np.isin(holder, heads), 0.0, case.numbers("conjectures", "slope"))
    case = case.with_numbers("conjectures", "slope", slopes)
    players = (*setting.players, Withholder.of(setting, heads)) if withhold else setting.players
    return replace(with_conduct(setting, heads, 0.0), case=case, players=players)


def allowances(setting: Setting, head: int) -> Floats:
    """For each capped pollutant."""
    case, owners = setting.case, setting.plants.owners
    own = case.frames["allowances"]["firm"].isin(owners.names[owners.head == head]).to_numpy()
    pollutant, capped = case.positions("allowances", "pollutant"), capped_pollutants(case)
    return sum_by(own * case.numbers("allowances", "quantity"), pollutant, len(capped))[capped]


@dataclass
class Withholder(Player):
    """Keeps some of the leaders' free allowances off the market, and so forgoes their price."""

    labels: pd.MultiIndex
    head: Ints
    pollutant: Ints
    most: Floats
    name = "Withholder"

    @staticmethod
    def of(setting: Setting, heads: Sequence[int]) -> "Withholder":
        held, names = (
            np.array([allowances(setting, h) for h in heads]),
            setting.plants.owners.seller,
        )
        if not held.any():
            raise InputError(
                f"{listing(names[heads])} has no permits to withhold; that needs a cap in "
                "pollutants, and free permits in allowances"
            )
        (row, pollutant), case = held.nonzero(), setting.case
        capped, head = case.names("pollutants")[capped_pollutants(case)], np.array(heads)[row]
        labels = pd.MultiIndex.from_arrays([names[head], capped[pollutant]])
        return Withholder(labels.rename(["firm", "pollutant"]), head, pollutant, held[held > 0])

    def kkt(self, m: Game) -> None:
        permits = m.market("permits")
        kept = m.variable("withheld", self.labels, 0.0, self.most / m.total_hours, 0.0, once=True)
        m.condition(kept, permits.price(At(self.pollutant)))
        permits.buy(At(self.pollutant), kept)
