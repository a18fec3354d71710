"""The grid as users build and inspect it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Ints
from gridnash.errors import InputError, listing
from gridnash.network.grid import Grid
from gridnash.network.loadflow import LoadFlow
from gridnash.network.tables import NETWORK_TABLES
from gridnash.schema import CaseData, check

if TYPE_CHECKING:
    import networkx as nx

_MOST_FACTORS = 50_000_000


class Network:
    """A transmission grid. Its tables have the columns of a case's tables of the same names.

    Parameters
    ----------
    buses, lines, links, flowgates, ptdf : DataFrame, dict of columns or list of rows
        `buses` may be a list of names. Limits are in MW, and reactances in per unit.
    susceptance : {"reactance", "tap", "series"}, optional
        The rule that gives a line's susceptance.
    base_mva : float, optional
        The base of the per-unit figures. It is 100 by default.
    hubs : str or list of str, optional
        The bus of each island at which PTDFs and fees are zero.

    Examples
    --------
    >>> lines = {"name": ["AB", "BC", "AC"], "from_bus": list("ABA"), "to_bus": list("BCC")}
    >>> grid = Network(["A", "B", "C"], lines | {"reactance": 0.1}, hubs="C")
    >>> grid.ptdf(["AC"]).round(3).to_numpy()
    array([[0.667, 0.333, 0.   ]])
    """

    def __init__(
        self,
        buses: Any,
        lines: Any = None,
        *,
        links: Any = None,
        flowgates: Any = None,
        ptdf: Any = None,
        susceptance: str | None = None,
        base_mva: float | None = None,
        hubs: str | Iterable[str] | None = None,
    ) -> None:
        tables = dict(buses=buses, lines=lines, links=links, flowgates=flowgates, ptdf=ptdf)  # noqa: C408
        settings = {"susceptance": susceptance, "base_mva": base_mva, "hubs": hubs}
        self._tables = check(NETWORK_TABLES, tables, settings, {})
        self._grid = Grid(self._tables)

    @classmethod
    def _of(cls, tables: CaseData) -> Network:
        network = cls.__new__(cls)
        network._tables, network._grid = tables, Grid(tables)
        return network

    @classmethod
    def from_networkx(cls, graph: nx.Graph) -> Network:
        """Build a network from a networkx graph.

        Each node becomes a bus. Each edge becomes a line, or a link if its attribute `kind` is
        "link". Attributes that have the name of a column, such as `reactance` and `limit`, are read
        as that column.

        Parameters
        ----------
        graph : networkx.Graph
            It may be directed, and may have several edges between two nodes.
        """
        from gridnash.network.graph import from_graph

        return cls(**from_graph(graph))

    def to_networkx(self) -> nx.MultiGraph:
        """Return a networkx multigraph with an edge for each line and link, keyed by its name."""
        from gridnash.network.graph import to_graph

        return to_graph(self._tables)

    @property
    def islands(self) -> pd.Series:
        """The name of the hub of each bus's island, as a Series by bus."""
        grid = self._grid
        return pd.Series(grid.buses[grid.hubs[grid.island]], grid.buses.rename("bus"), name="hub")

    def ptdf(self, lines: str | Iterable[str] | None = None) -> pd.DataFrame:
        """Return the power transfer distribution factors (PTDFs), by line and bus.

        A factor is the MW that flow on a line or flowgate when 1 MW enters at the bus and leaves at
        the hub of its island.

        Parameters
        ----------
        lines : str or list of str, optional
            The lines or flowgates to include. By default, all are included.

        Raises
        ------
        InputError
            If a name is unknown, or the table would have more than 50 million factors.
        """
        names, weights = self._monitored
        if lines is not None:
            several = isinstance(lines, Iterable) and not isinstance(lines, str)
            rows = _find(names, lines if several else [lines], "line or flowgate")
            names, weights = names[rows], weights[rows]
        if len(names) * len(self._grid.buses) > _MOST_FACTORS:
            raise InputError(
                f"a PTDF of {len(names):,} lines by {len(self._grid.buses):,} buses is too large; "
                "ask for some lines at a time, as in ptdf(['L1', 'L2'])"
            )
        factors = self._load_flow.ptdf(weights) + 0.0
        return pd.DataFrame(factors, names.rename("line"), self._grid.buses.rename("bus"))

    def flows(self, injections: Mapping[str, float] | pd.Series) -> pd.Series:
        """Return the DC load flow on each line and flowgate, in MW.

        The flows include those that phase shifts cause. The hub of each island makes up its
        balance.

        Parameters
        ----------
        injections : dict or Series
            The MW that are injected at each bus, by its name. A withdrawal is negative.
        """
        given = pd.to_numeric(pd.Series(injections, dtype=object), errors="coerce").astype(float)
        if len(unreadable := given.index[~np.isfinite(given)]):
            raise InputError(f"the injection at {listing(unreadable)} is not a number")
        net = np.zeros(len(self._grid.buses))
        np.add.at(net, _find(self._grid.buses, given.index, "bus"), given.to_numpy())
        names, weights = self._monitored
        return pd.Series(weights @ self._load_flow.flows(net), names.rename("line"), name="flow")

    def __repr__(self) -> str:
        grid = self._grid
        counts = f"{len(grid.buses):,} buses, {len(grid.branch_names):,} branches"
        return f"<Network: {counts}, {len(grid.hubs):,} islands>"

    @cached_property
    def _load_flow(self) -> LoadFlow:
        return LoadFlow(self._grid)

    @cached_property
    def _monitored(self) -> tuple[pd.Index, sp.csr_array]:
        grid, lines = self._grid, self._tables.names("lines")
        own = sp.eye_array(len(lines), len(grid.lines.names))
        weights = sp.vstack([own, grid.flowgates.matrix], format="csr")
        return lines.append(grid.flowgates.names), weights


def _find(names: pd.Index, wanted: Iterable[object], kind: str) -> Ints:
    labels = pd.Index([str(name) for name in wanted], dtype=str)
    rows: Ints = names.get_indexer(labels)
    if (rows < 0).any():
        raise InputError(f"there is no {kind} named {listing(labels[rows < 0])}")
    return rows
