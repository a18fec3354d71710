"""The network's tables as a networkx graph, and back."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import pandas as pd

from gridnash.errors import InputError, listing, suggestion
from gridnash.network.tables import NETWORK_TABLES
from gridnash.schema import CaseData

_SETTINGS = ("base_mva", "susceptance", "hubs")
_ONE_WAY = {"limit_back", "phase_shift", "min_angle", "max_angle"}
_KINDS = {"line": "lines", "link": "links"}


def to_graph(case: CaseData) -> nx.MultiGraph:
    graph = nx.MultiGraph(**{key: getattr(case.settings, key) for key in _SETTINGS})
    graph.graph.update({table: case.frames[table].copy() for table in ("flowgates", "ptdf")})
    graph.add_nodes_from(case.frames["buses"].to_dict("index").items())
    for kind, table in _KINDS.items():
        for name, row in case.frames[table].to_dict("index").items():
            given = {column: value for column, value in row.items() if not pd.isna(value)}
            graph.add_edge(row["from_bus"], row["to_bus"], name)
            graph.edges[row["from_bus"], row["to_bus"], name].update(given, name=name, kind=kind)
    return graph


def from_graph(graph: nx.Graph) -> dict[str, Any]:
    """The arguments of `Network` for a graph."""
    if not isinstance(graph, nx.Graph):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    arguments = {key: graph.graph.get(key) for key in (*_SETTINGS, "flowgates", "ptdf")}
    buses = [_known("buses", data) | {"name": node} for node, data in graph.nodes(data=True)]
    arguments |= {"buses": buses, "lines": [], "links": []}
    edges = graph.edges(keys=True) if graph.is_multigraph() else graph.edges
    for edge in edges:
        data = graph.edges[edge]
        start, end, key = (*edge, 0)[:3]
        # An undirected graph forgets which way an edge was added; `from_bus` remembers.
        if str(data.get("from_bus")) == str(end):
            start, end = end, start
        name = key if isinstance(key, str) else f"{start}-{end}" + (f"#{key}" if key else "")
        if (kind := data.get("kind", "line")) not in _KINDS:
            raise InputError(f"the edge {name} has the kind {kind!r}, not 'line' or 'link'")
        if not graph.is_directed() and "from_bus" not in data and (one_way := _ONE_WAY & set(data)):
            raise InputError(
                f"the edge {name} has {listing(sorted(one_way))}, but an undirected graph has no "
                "directions; give the edge a from_bus, or use a DiGraph"
            )
        if "limit" not in data and (other := {"capacity", "rating"} & set(data)):
            raise InputError(
                f"the edge {name} has {listing(sorted(other))}; call its limit 'limit'"
            )
        row = {"name": name} | _known(_KINDS[kind], data) | {"from_bus": start, "to_bus": end}
        arguments[_KINDS[kind]].append(row)
    return arguments


def _known(table: str, data: Mapping[Any, Any]) -> dict[str, Any]:
    """Drop attributes such as positions and colours, but let the checks see misspelt columns."""
    columns = ["name", *(column.name for column in NETWORK_TABLES[table].columns)]
    return {
        key: value
        for key, value in data.items()
        if isinstance(key, str) and (suggestion(key, columns) or key.startswith("note"))
    }
