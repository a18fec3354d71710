"""A market design as a value."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from gridnash.contract_paths import ContractPaths
from gridnash.designs.redispatch import Redispatch
from gridnash.errors import InputError, listing, unknown_choice
from gridnash.model import Component, Player, Rules, name_of
from gridnash.model.instance import (
    BY_TRANSFERS,
    CONDUCTS,
    COUPLINGS,
    COURNOT,
    PRICE_TAKING,
    SUPPLY_FUNCTION,
)
from gridnash.schema.settings import DesignLike
from gridnash.supply_functions import SupplyFunctions

BUILT_IN: dict[str, Design] = {}
_MARKETS = ("energy", "transmission", "paths")


@dataclass(frozen=True, eq=False, init=False)
class Design(DesignLike):
    """A market design: its players, its markets, and what firms expect of prices.

    A `Design` is accepted wherever the name of a built-in design is.

    Parameters
    ----------
    name : str
        The name by which results call the design.
    players : list of Player
        Players from `gridnash.players`, or your own. Each table of plants or of consumers in a
        case needs one player that runs it.
    markets : list of str
        With "energy" alone the design is a pool: assets sell at their own bus, and nodal prices pay
        for the grid. With "transmission" too, firms sell at each bus and pay a fee for the way
        there. With "paths" as well, a sale between zones also buys capacity on the transfers.
        Players open any further markets themselves.
    conduct : {"cournot", "price-taking", "extended-cournot", "foresight", "supply-function"}
        How firms expect prices to respond to their output. With foresight they face their residual
        demand. Each firm's own `conduct` scales its mark-up.
    coupling : {"transfers", "flows"}, optional
        With this, the market clears by zone, within transfer capacities or a flow-based domain.
    then : Redispatch, optional
        The redispatch that follows a zonal market on a grid. By default the case's settings apply.

    Examples
    --------
    >>> import gridnash
    >>> from gridnash.players import TSO, Consumer, GenCo
    >>> hobbs = Design("Hobbs", [Consumer(), GenCo(), TSO()], markets=["energy", "transmission"])
    >>> gridnash.solve(gridnash.read_case("three-bus"), hobbs).prices.round(2).to_numpy()
    array([[24.07, 25.93, 22.33]])
    """

    name: str
    players: tuple[Player, ...]
    markets: tuple[str, ...]
    conduct: str
    coupling: str | None
    then: Redispatch | None

    def __init__(
        self,
        name: str,
        players: Iterable[Player],
        markets: Iterable[str] = ("energy",),
        conduct: str = COURNOT,
        *,
        coupling: str | None = None,
        then: Redispatch | None = None,
    ) -> None:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"a design needs a name first, not {name!r}")
        if name.strip().lower() in BUILT_IN:
            raise InputError(f"{name} is a built-in design; give yours another name")
        markets = (markets,) if isinstance(markets, str) else tuple(markets)
        implied = SupplyFunctions, ContractPaths  # The conduct and the markets bring these.
        players = tuple(p for p in as_players(players) if not isinstance(p, implied))
        players += (ContractPaths(),) if "paths" in markets else ()
        players += (SupplyFunctions(),) if conduct == SUPPLY_FUNCTION else ()
        fields = {"name": name, "players": players, "markets": markets, "conduct": conduct}
        vars(self).update(fields, then=then, coupling=coupling or (BY_TRANSFERS if then else None))
        self._refuse_faults()

    @staticmethod
    def named(name: str | Design) -> Design:
        """Return the built-in design of this name.

        Examples
        --------
        >>> Design.named("bilateral").markets
        ('energy', 'transmission')
        """
        if isinstance(name, Design):
            return name
        if (word := str(name).strip().lower()) not in BUILT_IN:
            raise InputError(unknown_choice("market", word, BUILT_IN))
        return BUILT_IN[word]

    def adding(self, *players: Player, name: str | None = None) -> Design:
        """Return a copy of the design with further players.

        Examples
        --------
        >>> from gridnash.players import Arbitrager
        >>> Design.named("bilateral").adding(Arbitrager()).name
        'modified bilateral'
        """
        return self._with((*self.players, *players), name)

    def swapping(self, old: type[Player] | str, *new: Player, name: str | None = None) -> Design:
        """Return a copy in which the `new` players replace the player `old`.

        `old` is the player's class or its name. Without `new` players, it is left out.

        Examples
        --------
        >>> from gridnash.players import Investor
        >>> pool = Design.named("poolco")
        >>> len(pool.players) - len(pool.swapping(Investor).players)
        1
        """
        for place, player in enumerate(self.players):
            if isinstance(player, old) if isinstance(old, type) else name_of(player) == old:
                return self._with((*self.players[:place], *new, *self.players[place + 1 :]), name)
        wanted = old.__name__ if isinstance(old, type) else old
        known = listing(map(name_of, self.players), 20)
        raise InputError(f"{self.name} has no player {wanted}; it has {known}")

    def zonal(
        self,
        coupling: str = BY_TRANSFERS,
        then: Redispatch | None = None,
        *,
        name: str | None = None,
    ) -> Design:
        """Return a copy that clears by zone, with the same players and conduct.

        Examples
        --------
        >>> Design.named("competitive").zonal("flows", Redispatch(payment="market")).name
        'competitive by zone'
        """
        name = name or f"{self.name} by zone"
        return Design(name, self.players, self.markets, self.conduct, coupling=coupling, then=then)

    @property
    def rules(self) -> Rules:
        """What the design implies, which is all that the rest of gridnash knows of it."""
        resale = any(isinstance(p, Component) and p.resells for p in self.players)
        unbundled, coupling = "transmission" in self.markets, self.coupling or ""
        paths = "paths" in self.markets
        return Rules(self.name, self.conduct, unbundled, resale, coupling=coupling, paths=paths)

    @property
    def like(self) -> str:  # type: ignore[override]
        """The name of the built-in design whose rules are the nearest to this design's."""
        rules = self.rules
        scores = {
            name: (
                other.coupling == rules.coupling,
                other.unbundled == rules.unbundled,
                other.paths == rules.paths,
                other.conduct == rules.conduct,
                other.resale == rules.resale,
            )
            for name, other in ((name, design.rules) for name, design in BUILT_IN.items())
        }
        return self.name if self.name in BUILT_IN else max(scores, key=scores.__getitem__)

    def __repr__(self) -> str:
        players = ", ".join(map(name_of, self.players))
        return f"<Design {self.name!r}: {players}; {' and '.join(self.markets)}; {self.conduct}>"

    def _with(self, players: tuple[Player, ...], name: str | None) -> Design:
        own = f"modified {self.name}" if self.name in BUILT_IN else self.name
        zonal: dict[str, Any] = {"coupling": self.coupling, "then": self.then}
        return Design(name or own, players, self.markets, self.conduct, **zonal)

    def _refuse_faults(self) -> None:
        if unknown := [market for market in self.markets if market not in _MARKETS]:
            hint = "; a player opens any other with m.market"
            raise InputError(unknown_choice("market", unknown[0], _MARKETS) + hint)
        if "energy" not in self.markets:
            raise InputError(f"{self.name} needs the market 'energy'")
        if self.conduct not in CONDUCTS:
            raise InputError(unknown_choice("conduct", self.conduct, CONDUCTS))
        if self.coupling not in (None, *COUPLINGS):
            raise InputError(unknown_choice("coupling", self.coupling, COUPLINGS))
        if not isinstance(self.then, Redispatch | None):
            raise InputError(f"then must be a gridnash.Redispatch, not {self.then!r}")
        rules = self.rules
        if rules.coupling and (rules.unbundled or rules.uniform_price):
            raise InputError(
                f"{self.name}: one price a zone needs a pool, without 'transmission' and without "
                "extended Cournot's one price for all"
            )
        if rules.paths and not rules.unbundled:
            raise InputError(f"{self.name}: contract paths need the market 'transmission'")
        if rules.resale and not rules.unbundled:
            raise InputError(f"{self.name}: resale needs the market 'transmission'")
        if rules.unbundled and rules.conduct not in (COURNOT, PRICE_TAKING):
            raise InputError(f"{self.name}: {self.conduct} is for a pool, without 'transmission'")


def as_players(players: Any) -> tuple[Player, ...]:
    found = tuple(players) if isinstance(players, Iterable) else (players,)
    for player in found:
        name_of(player)  # It refuses anything that is not a player.
    return found


def built_in(design: Design) -> None:
    BUILT_IN[design.name] = design
