"""The input of a solve, as users build and edit it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import pandas as pd

from gridnash._arrays import ever
from gridnash.case.bids import factory_bids
from gridnash.case.changes import committed, owned, unlimited, with_curves
from gridnash.errors import InputError, unknown_choice
from gridnash.network import Network
from gridnash.schema import NETWORK_TABLES, TABLES, Checked, Origin, Settings, check

_SETTINGS = tuple(field.name for field in fields(Settings))
_PARTS = (*TABLES, "series", *_SETTINGS)


class Case:
    """A grid with its plants, firms and demands.

    Each table is a DataFrame, a dict of columns or a list of rows, with the columns of the file
    of the same name. It comes back as a DataFrame attribute, indexed by name, with defaults
    filled in. `series` maps names such as "demands.quantity" to tables with a row for each period.
    All may be edited in place; a solve checks them again.

    >>> case = Case(
    ...     buses=["A"],
    ...     generators=[{"name": "G", "bus": "A", "marginal_cost": 20, "firm": "F"}],
    ...     demands=[{"name": "D", "bus": "A", "intercept": 100, "slope": 0.5}],
    ... )
    >>> case.generators.loc["G", "capacity"] = 60
    """

    __slots__ = (*_PARTS, "_last_checked")

    buses: pd.DataFrame
    lines: pd.DataFrame
    links: pd.DataFrame
    flowgates: pd.DataFrame
    ptdf: pd.DataFrame
    firms: pd.DataFrame
    generators: pd.DataFrame
    steps: pd.DataFrame
    demands: pd.DataFrame
    periods: pd.DataFrame
    fuels: pd.DataFrame
    storage: pd.DataFrame
    pollutants: pd.DataFrame
    emissions: pd.DataFrame
    allowances: pd.DataFrame
    contracts: pd.DataFrame
    rights: pd.DataFrame
    conjectures: pd.DataFrame
    bidders: pd.DataFrame
    bid_steps: pd.DataFrame
    factories: pd.DataFrame
    factory_steps: pd.DataFrame
    series: dict[str, pd.DataFrame]
    name: str
    source: str
    currency: str
    market: str
    base_mva: float
    susceptance: str
    curves_by: str
    losses: bool
    price_cap: float | None
    reserve_margin: float | None
    outages: tuple[str, ...]
    hubs: tuple[str, ...]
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
        firms: Any = None,
        generators: Any = None,
        steps: Any = None,
        demands: Any = None,
        periods: Any = None,
        fuels: Any = None,
        storage: Any = None,
        pollutants: Any = None,
        emissions: Any = None,
        allowances: Any = None,
        contracts: Any = None,
        rights: Any = None,
        conjectures: Any = None,
        bidders: Any = None,
        bid_steps: Any = None,
        factories: Any = None,
        factory_steps: Any = None,
        series: Mapping[str, Any] | None = None,
        name: str | None = None,
        source: str | None = None,
        currency: str | None = None,
        market: str | None = None,
        base_mva: float | None = None,
        susceptance: str | None = None,
        curves_by: str | None = None,
        losses: bool | None = None,
        price_cap: float | None = None,
        reserve_margin: float | None = None,
        outages: str | Iterable[str] | None = None,
        hubs: str | Iterable[str] | None = None,
        notes: Iterable[str] | None = None,
    ) -> None:
        arguments = locals()
        given = {key: arguments[key] for key in _PARTS if arguments[key] is not None}
        self._adopt(_checked_with(_network_parts(network, given) | given, None))

    @classmethod
    def _of(cls, checked: Checked) -> Case:
        case = cls.__new__(cls)
        case._adopt(checked)
        return case

    @property
    def network(self) -> Network:
        return Network._of(self._checked())

    def replace(self, **changes: Any) -> Case:
        """A checked copy, with any tables or settings replaced."""
        parts = {key: getattr(self, key) for key in _PARTS}
        changes = _network_parts(changes.pop("network", None), changes) | changes
        if unknown := [key for key in changes if key not in parts]:
            raise InputError(*(unknown_choice("table or setting", key, parts) for key in unknown))
        return Case._of(_checked_with(parts | changes, self._last_checked))

    def with_owners(self, owners: int | Mapping[str, str]) -> Case:
        """A copy in which Cournot firms own the plants, in place of any present owners.

        `owners` maps plants to firms, and the other plants take prices. Or it is a number of firms,
        F1, F2, ..., to which the plants that can produce are dealt in turn. A competitive market
        would ignore the firms, so it becomes a PoolCo.
        """
        return self.replace(
            **owned(self._checked(), owners),
            firms=None,
            market="poolco" if self.market == "competitive" else self.market,
        )

    def with_elasticity(
        self, elasticity: float | None, reference_price: float | None = None
    ) -> Case:
        """A copy in which each positive load is a curve. `None` keeps what the case has."""
        tables = self._checked()
        loads = ever(tables.numbers("demands", "quantity") > 0)
        given = {"demands.elasticity": elasticity, "demands.price": reference_price}
        return self.replace(
            demands=with_curves(tables.frames["demands"], loads, elasticity, reference_price),
            series={key: frame for key, frame in self.series.items() if given.get(key) is None},
        )

    def with_commitment(self, schedule: Any) -> Case:
        """A copy with the periods of a schedule, in which plants run only where it says 1.

        It has a row for each period, and a column for some plants. While it runs, a plant makes at
        least its `min_stable` and pays its `no_load_cost`, and its `start_cost` as it starts.
        """
        return self.replace(**committed(self._checked(), schedule, Origin("the commitment")))

    def with_factory_bids(self) -> Case:
        """A copy in which each factory is replaced by the shifting bid that it would submit.

        A bid knows nothing of stock or of when orders are due, so its award may not suit.
        """
        return self.replace(**factory_bids(self._checked()))

    def without_limits(self) -> Case:
        """A copy in which lines, links and flowgates carry any flow."""
        return self.replace(**unlimited(self._checked()))

    def __repr__(self) -> str:
        frames = self._last_checked.frames
        sizes = ", ".join(f"{len(frames[name]):,} {name}" for name in TABLES if len(frames[name]))
        return f"<Case {self.name!r}: {sizes}>"

    def _adopt(self, checked: Checked) -> None:
        self._last_checked = checked
        for name, frame in checked.frames.items():
            setattr(self, name, frame.copy())
        self.series = {key: frame.copy() for key, frame in checked.series.items()}
        for name in _SETTINGS:
            setattr(self, name, getattr(checked.settings, name))

    def _checked(self) -> Checked:
        """The tables as they stand now, checked again only if they were edited."""
        last = self._last_checked
        same_tables = all(last.frames[name].equals(getattr(self, name)) for name in TABLES)
        same_settings = all(getattr(self, key) is getattr(last.settings, key) for key in _SETTINGS)
        same_series = isinstance(self.series, dict) and self.series.keys() == last.series.keys()
        same_series = same_series and all(last.series[k].equals(v) for k, v in self.series.items())
        if not (same_tables and same_settings and same_series):
            self._last_checked = self.replace()._last_checked
        return self._last_checked


def _checked_with(parts: dict[str, Any], earlier: Checked | None) -> Checked:
    """Check tables and settings. A table that keeps its rows keeps its file's row numbers."""
    origins = {
        name: earlier.origins[name]
        for name in TABLES
        if earlier is not None
        and isinstance(parts[name], pd.DataFrame)
        and parts[name].index.equals(earlier.names(name))
    }
    return check(parts, {key: parts.get(key) for key in _SETTINGS}, origins)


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
