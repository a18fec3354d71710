"""The case that a zonal market clears.

All buses stay, so that every player finds its own. Lines without a limit join each to the first bus
of its zone, which gives the zone one price. Between zones there are the case's own links, and

- with transfer capacities, a link for each border;
- if flow-based, a link from each zone to a further bus, at which its net export enters a copper
  plate. Flowgates on those buses hold the domain.
"""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints
from gridnash.designs import Design
from gridnash.model import Instance
from gridnash.network.zones import Zones
from gridnash.schema import CaseData
from gridnash.zonal.borders import borders_of
from gridnash.zonal.cases import Draft
from gridnash.zonal.domain import Domain, islands_of


def zonal_case(instance: Instance, domain: Domain | None, foreseen: Floats | None) -> CaseData:
    """Without a `domain`, it has transfer capacities. `foreseen` has the redispatch's prices."""
    case, rules = instance.case, instance.rules
    zones = Zones.of(case)
    draft = Draft(case)
    buses = case.names("buses")
    for table in ("transfers", "flowgates", "ptdf", "conjectures"):
        draft.replace(table)
    draft.set(
        market=Design("a pool", (), conduct=rules.conduct).like,
        losses=False,
        outages=(),
        susceptance="reactance",
    )
    centres = buses[zones.first_buses]
    lines = _star(buses, zones.first_buses[zones.of_bus])
    if domain is None:
        names, start, end, limit, limit_back = borders_of(case, zones)
        links = _branches(pd.Index(names), centres[start], centres[end])
    else:
        gateways = pd.Index("export of " + zones.names, name="name")
        links = _branches(gateways, centres, gateways)
        limit = limit_back = np.full(len(gateways), np.inf)
        _, first, island = np.unique(
            islands_of(case, zones), return_index=True, return_inverse=True
        )
        lines = pd.concat([lines, _star(gateways, first[island])])
        draft.replace("buses", case.frames["buses"].reindex(buses.append(gateways)))
        _add_domain(draft, domain, gateways)
    draft.replace("lines", lines if len(lines) else None)
    _add_links(draft, case, zones, links, limit, limit_back)
    if foreseen is not None:
        _offer_at(draft, case, foreseen)
    return draft.checked()


def _branches(names: pd.Index, start: pd.Index, end: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({"from_bus": start, "to_bus": end}, names.astype(str).rename("name"))


def _star(buses: pd.Index, centre: Ints) -> pd.DataFrame:
    (spokes,) = np.nonzero(centre != np.arange(len(buses)))
    start, end = buses[spokes], buses[centre[spokes]]
    return _branches(start + " joined to " + end, start, end).assign(reactance=1.0)


def _add_domain(draft: Draft, domain: Domain, gateways: pd.Index) -> None:
    if len(names := domain.names):
        gates = pd.DataFrame(index=names.rename("name"))
        draft.add("flowgates", gates, domain.margin, domain.margin_back)
        factors = pd.DataFrame(domain.factors, names.rename("flowgate"), list(gateways))
        draft.replace("ptdf", factors)


def _add_links(
    draft: Draft, case: CaseData, zones: Zones, new: pd.DataFrame, limit: Floats, back: Floats
) -> None:
    """The case's links between zones stay. One within a zone is left to the redispatch."""
    start, end = zones.ends(case, "links")
    if not (kept := start != end).any():
        return draft.add("links", new, limit, back)
    own, count = case.frames["links"][kept], len(case.periods)
    draft.replace("links", pd.concat([own, new]))
    added = {"limit": limit, "limit_back": back}
    timed = [key.partition(".")[2] for key in case.series if key.startswith("links.")]
    for column in {*added, *timed}:
        sides = case.numbers("links", column)[..., kept], added.get(column, np.nan)
        parts = (
            np.broadcast_to(s, (count, len(t))) for s, t in zip(sides, (own, new), strict=True)
        )
        draft.fill("links", {column: np.hstack(list(parts))})
    return None


def _offer_at(draft: Draft, case: CaseData, prices: Floats) -> None:
    """A plant that sells y at p, makes g and settles g − y at λ earns (p − λ) y + λ g − C(g).

    So y is chosen as if its cost were λ, whatever it burns and emits.
    """
    plants = {"marginal_cost": np.nan_to_num(prices)[:, case.positions("generators", "bus")]}
    draft.fill("generators", plants | {"cost_slope": 0.0, "cost_exponent": 1.0})
    draft.fill("generators", {"fuel": "", "heat_rate": np.nan})
    for table in ("steps", "fuels", "emissions", "allowances", "pollutants"):
        draft.replace(table)
