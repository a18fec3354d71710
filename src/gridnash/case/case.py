"""The input of a solve, as users build and edit it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from gridnash._arrays import ever
from gridnash.case.bids import factory_bids
from gridnash.case.changes import owned, unlimited, with_curves
from gridnash.case.consuming import loads_as_bids
from gridnash.case.forced_outages import forced_outages
from gridnash.case.schedules import scheduled
from gridnash.case.tables import TABLES
from gridnash.case.timing import FRAMES, check_with_times
from gridnash.designs import BUILT_IN, POOL
from gridnash.errors import InputError, unknown_choice
from gridnash.network import Network
from gridnash.network.tables import NETWORK_TABLES
from gridnash.schema import CaseData, Origin, Schema
from gridnash.schema.columns import referred_to
from gridnash.schema.declarations import NOTHING, Declarations
from gridnash.schema.driver import following, refuse_unread
from gridnash.schema.revision import is_same
from gridnash.schema.settings import SETTING_NAMES, DesignLike

_PARTS = (*TABLES, "series", *SETTING_NAMES)


class Case:
    """The input of a solve: a grid with its plants, firms and demands.

    Each table is a DataFrame attribute of the case, indexed by name, with its defaults filled in.
    You may edit any table in place, and the next solve checks it again. If no table refers to a
    bus, you may leave out `buses`, and the case gets one bus named "market".

    Parameters
    ----------
    buses, lines, generators, demands, ... : DataFrame, dict of columns or list of rows
        Each has the columns of the file of the same name. Quantities are in MW, and prices in
        currency per MWh.
    network : Network, optional
        A grid, which takes the place of the grid's tables.
    series : dict, optional
        The time series, which map names such as "demands.quantity" to tables with a row for each
        period. Time stamps, in the index or in columns, give the periods their order, and also
        their hours if `periods` does not state those.
    name, market, price_cap, ... : optional
        The settings, as in `case.toml`. `market` may be a `Design`.
    tables_of : list of Player, or of their classes
        The tables that they declare are further arguments, and attributes like the others.

    Examples
    --------
    >>> case = Case(
    ...     buses=["A"],
    ...     generators=[{"name": "G", "bus": "A", "marginal_cost": 20, "firm": "F"}],
    ...     demands=[{"name": "D", "bus": "A", "intercept": 100, "slope": 0.5}],
    ... )
    >>> case.generators.loc["G", "capacity"] = 60
    """

    __slots__ = (*_PARTS, "_last_checked", "_own")

    buses: pd.DataFrame
    lines: pd.DataFrame
    links: pd.DataFrame
    flowgates: pd.DataFrame
    ptdf: pd.DataFrame
    transfers: pd.DataFrame
    firms: pd.DataFrame
    generators: pd.DataFrame
    steps: pd.DataFrame
    demands: pd.DataFrame
    periods: pd.DataFrame
    scenarios: pd.DataFrame
    fuels: pd.DataFrame
    storage: pd.DataFrame
    pollutants: pd.DataFrame
    emissions: pd.DataFrame
    allowances: pd.DataFrame
    ownership: pd.DataFrame
    contracts: pd.DataFrame
    rights: pd.DataFrame
    conjectures: pd.DataFrame
    bidders: pd.DataFrame
    bid_steps: pd.DataFrame
    factories: pd.DataFrame
    factory_steps: pd.DataFrame
    reserves: pd.DataFrame
    reserve_offers: pd.DataFrame
    series: dict[str, pd.DataFrame]
    name: str
    source: str
    currency: str
    market: Any  # The name of a design, or a design.
    base_mva: float
    susceptance: str
    curves_by: str
    response: str
    losses: bool
    price_cap: float | None
    reserve_margin: float | None
    outages: tuple[str, ...]
    hubs: tuple[str, ...]
    risk_trading: bool
    consumer_risk_aversion: float
    consumer_risk_tail: float
    redispatch: str
    redispatch_aim: str
    redispatch_payment: str
    base_case: str
    min_margin: float
    critical_factor: float
    notes: tuple[str, ...]

    def __init__(
        self,
        *,
        network: Network | None = None,
        buses: Any = None,
        lines: Any = None,
        links: Any = None,
        flowgates: Any = None,
        ptdf: Any = None,
        transfers: Any = None,
        firms: Any = None,
        generators: Any = None,
        steps: Any = None,
        demands: Any = None,
        periods: Any = None,
        scenarios: Any = None,
        fuels: Any = None,
        storage: Any = None,
        pollutants: Any = None,
        emissions: Any = None,
        allowances: Any = None,
        ownership: Any = None,
        contracts: Any = None,
        rights: Any = None,
        conjectures: Any = None,
        bidders: Any = None,
        bid_steps: Any = None,
        factories: Any = None,
        factory_steps: Any = None,
        reserves: Any = None,
        reserve_offers: Any = None,
        series: Mapping[str, Any] | None = None,
        name: str | None = None,
        source: str | None = None,
        currency: str | None = None,
        market: str | DesignLike | None = None,
        base_mva: float | None = None,
        susceptance: str | None = None,
        curves_by: str | None = None,
        response: str | None = None,
        losses: bool | None = None,
        price_cap: float | None = None,
        reserve_margin: float | None = None,
        outages: str | Iterable[str] | None = None,
        hubs: str | Iterable[str] | None = None,
        redispatch: str | None = None,
        redispatch_aim: str | None = None,
        redispatch_payment: str | None = None,
        base_case: str | None = None,
        min_margin: float | None = None,
        critical_factor: float | None = None,
        notes: Iterable[str] | None = None,
        risk_trading: bool | None = None,
        consumer_risk_aversion: float | None = None,
        consumer_risk_tail: float | None = None,
        tables_of: Any = (),
        **own_tables: Any,
    ) -> None:
        arguments = locals()
        given = {key: arguments[key] for key in _PARTS if arguments.get(key) is not None}
        schema, declared = Declarations.of(tables_of).added_to(TABLES, NOTHING)
        _refuse_unknown(own_tables, schema)
        parts = _network_parts(network, given) | given | own_tables
        if "buses" not in parts and not _needs_buses(parts, schema):
            parts["buses"] = ["market"]
        settings = {key: parts.get(key) for key in SETTING_NAMES}
        self._adopt(check_with_times(parts, settings, {}, schema, declared))

    @classmethod
    def _of(cls, checked: CaseData) -> Case:
        case = cls.__new__(cls)
        case._adopt(checked)
        return case

    @property
    def network(self) -> Network:
        """The case's grid, which another `Case` can take."""
        return Network._of(self._checked())

    def replace(self, **changes: Any) -> Case:
        """Return a checked copy of the case, with the given tables or settings replaced.

        The keywords are those of `Case`. `tables_of` declares the tables of further players.
        """
        last = self._last_checked
        more = Declarations.of(changes.pop("tables_of", ()))
        schema, declared = more.added_to(last.schema, last.declared)
        changes = _network_parts(changes.pop("network", None), changes) | changes
        _refuse_unknown(changes, schema)
        refuse_unread(last, [name for name in schema if name not in {*last.schema, *changes}])
        parts = self._parts() | changes
        settings = {key: parts[key] for key in SETTING_NAMES}
        origins = _kept_origins(parts, last)
        checked = check_with_times(parts, settings, origins, schema, declared, last)
        return Case._of(following(last, checked))

    def with_owners(self, owners: int | Mapping[str, str] | pd.Series) -> Case:
        """Return a copy in which Cournot firms own the plants, in place of any present owners.

        A competitive market would ignore the firms, so its design becomes `poolco`. In a case from
        PyPSA or pandapower, generators that only consume become bidders.

        Parameters
        ----------
        owners : dict, pandas.Series or int
            A mapping gives each plant's firm, and the plants that it leaves out take prices. A
            number makes that many firms, F1, F2 and so on. The plants that can produce are dealt to
            those firms in turn, except for the plants that stand for shed load.
        """
        tables = self._checked()
        named = map(str, owners.keys()) if isinstance(owners, Mapping | pd.Series) else ()
        if bids := loads_as_bids(tables, list(named)):
            return self.replace(**bids).with_owners(owners)
        design = BUILT_IN.get(str(tables.settings.market))
        market = POOL.name if design and not design.rules.strategic else self.market
        return self.replace(**owned(tables, owners), firms=None, ownership=None, market=market)

    def with_elasticity(
        self, elasticity: float | None, reference_price: float | None = None
    ) -> Case:
        """Return a copy in which each positive load is a demand curve.

        Parameters
        ----------
        elasticity : float or None
            The price elasticity of demand, such as -0.3. None keeps the case's elasticities.
        reference_price : float, optional
            The price per MWh at which each curve gives its load. None keeps the case's prices.
        """
        tables = self._checked()
        loads = ever(tables.numbers("demands", "quantity") > 0)
        given = {"demands.elasticity": elasticity, "demands.price": reference_price}
        return self.replace(
            demands=with_curves(tables.frames["demands"], loads, elasticity, reference_price),
            series={key: frame for key, frame in tables.series.items() if given.get(key) is None},
        )

    def with_commitment(self, schedule: Any) -> Case:
        """Return a copy in which plants run only when a schedule says that they are on.

        The copy has the periods of the schedule. While a plant runs, it makes at least its
        `min_stable` and pays its `no_load_cost`. It pays its `start_cost` each time that it starts.

        Parameters
        ----------
        schedule : DataFrame or dict of columns
            It has a row for each period and a column for some plants, with 1 for on and 0 for off.
        """
        origin = Origin("the commitment")
        return self.replace(**scheduled(self._checked(), schedule, origin, FRAMES))

    def with_factory_bids(self) -> Case:
        """Return a copy in which each factory is replaced by the shifting bid that it would submit.

        A bid knows nothing of the factory's stock or of when its orders are due, so the energy that
        the bid is awarded may not suit the factory.
        """
        return self.replace(**factory_bids(self._checked()))

    def with_forced_outages(self, count: int, seed: int = 0, rate: float | None = None) -> Case:
        """Return a copy with `count` equally likely scenarios, in which plants fail at random.

        Parameters
        ----------
        count : int
            The number of draws. Each scenario that the case has already is drawn so often.
        seed : int
            The same seed gives the same outages.
        rate : float, optional
            The share of the time that a plant is out, if it has no `forced_outage_rate`.

        Examples
        --------
        >>> import gridnash
        >>> case = gridnash.read_case("three-bus").with_forced_outages(4, seed=1, rate=0.1)
        >>> case.scenarios["probability"].tolist()
        [0.25, 0.25, 0.25, 0.25]
        """
        return self.replace(**forced_outages(self._checked(), count, seed, rate))

    def without_limits(self) -> Case:
        """Return a copy in which lines, links, flowgates and transfers can carry any flow.

        The copy has no N-1 `outages`. A converter that runs only one way stays one-way.
        """
        return self.replace(**unlimited(self._checked()))

    def __repr__(self) -> str:
        frames = self._last_checked.frames
        sizes = ", ".join(f"{len(frame):,} {name}" for name, frame in frames.items() if len(frame))
        return f"<Case {self.name!r}: {sizes}>"

    def __getattr__(self, name: str) -> Any:
        """The tables that players declared, which have no slots, and the first use of any other.

        Only then is a table copied, so one that was never asked for cannot have been edited.
        """
        if name in TABLES:
            setattr(self, name, self._last_checked.frames[name].copy())
        elif name == "series":
            self.series = {key: frame.copy() for key, frame in self._last_checked.series.items()}
        elif not name.startswith("_") and name in self._own:
            return self._own[name]
        else:
            raise AttributeError(f"'Case' object has no attribute {name!r}", name=name, obj=self)
        return getattr(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self.__slots__ and name in getattr(self, "_own", ()):
            name, value = "_own", self._own | {name: value}  # A shallow copy shares the old dict.
        object.__setattr__(self, name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._own]

    def _adopt(self, checked: CaseData) -> None:
        self._last_checked = checked
        self._own: dict[str, Any] = {
            name: frame.copy() for name, frame in checked.frames.items() if name not in TABLES
        }
        for name in SETTING_NAMES:
            setattr(self, name, getattr(checked.settings, name))

    def _parts(self) -> dict[str, Any]:
        """The tables, series and settings as they stand now. Nothing is copied."""
        parts = {**self._last_checked.frames, "series": self._last_checked.series}
        for name in _PARTS:
            with suppress(AttributeError):
                parts[name] = object.__getattribute__(self, name)
        return parts | self._own

    def _checked(self) -> CaseData:
        """The tables as they stand now, checked again only if they were edited."""
        last, parts = self._last_checked, self._parts()
        same_tables = all(is_same(frame, parts[name]) for name, frame in last.frames.items())
        same_settings = all(parts[key] is getattr(last.settings, key) for key in SETTING_NAMES)
        series = parts["series"]
        same_series = isinstance(series, dict) and series.keys() == last.series.keys()
        same_series = same_series and all(is_same(last.series[k], v) for k, v in series.items())
        if not (same_tables and same_settings and same_series):
            # What a check fills in, such as the periods that a series names, is not the user's.
            for name in _PARTS:
                getattr(self, name)
            self._last_checked = self.replace()._last_checked
        return self._last_checked


def _kept_origins(parts: dict[str, Any], earlier: CaseData) -> dict[str, Origin]:
    """A table that keeps its rows keeps its file's row numbers."""
    return {
        name: earlier.origins[name]
        for name in earlier.schema
        if isinstance(parts[name], pd.DataFrame) and parts[name].index.equals(earlier.names(name))
    }


class _UnknownKeywordError(InputError, TypeError):
    """Python raises a TypeError for an unknown keyword, and programs may catch that."""


def _refuse_unknown(names: Iterable[str], schema: Schema) -> None:
    known = [*schema, "series", *SETTING_NAMES]
    causes = [unknown_choice("table or setting", key, known) for key in names if key not in known]
    hint = ". A player's own table needs that player in tables_of"
    if causes:
        raise _UnknownKeywordError(*(c if c.endswith("?") else c + hint for c in causes))


def _needs_buses(parts: Mapping[str, Any], schema: Schema) -> bool:
    located = [name for name, table in schema.items() if "buses" in referred_to(table)]
    try:
        return any(len(pd.DataFrame(parts.get(name))) for name in located)
    except (TypeError, ValueError, OverflowError):  # The checks say what is wrong with it.
        return True


def _network_parts(network: Network | None, given: dict[str, Any]) -> dict[str, Any]:
    if network is None:
        return {}
    if not isinstance(network, Network):
        raise InputError("network must be a gridnash.Network; Network.from_networkx takes a graph")
    if twice := [name for name in NETWORK_TABLES if name in given]:
        raise InputError(f"give either network or {', '.join(twice)}, not both")
    tables = network._tables
    settings = {key: getattr(tables.settings, key) for key in ("base_mva", "susceptance", "hubs")}
    return {name: tables.frames[name] for name in NETWORK_TABLES} | settings
