"""The flow-based domain: the net exports N that the zones may have.

    factor[k, z] = Σ over the buses i of z of PTDF[k, i] × key[i]
    margin[k]    = max(limit[k] − (base flow[k] − Σ_z factor[k, z] × base N[z]), m × limit[k])
    Σ_z factor[k, z] N[z] ≤ margin[k], and likewise backward

m is the minimum margin. The factors take one load flow for each zone, and no nodal PTDF.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, ever, joined, product, ratio, sum_by
from gridnash.network import grid_of, load_flow_of
from gridnash.network.zones import Zones
from gridnash.results import Equilibrium
from gridnash.results.zonal import line_flows
from gridnash.schema import CaseData, Faults

# A smaller difference between two zones' factors is rounding.
_NOISE = 1e-9


class Domain(NamedTuple):
    """The critical lines and flowgates, with `factors` by those and by zone. Margins are in MW."""

    names: pd.Index
    factors: Floats
    margin: Floats
    margin_back: Floats


def islands_of(case: CaseData, zones: Zones) -> Ints:
    """By zone."""
    island, faults = grid_of(case).island, Faults()
    own = island[zones.first_buses]
    cause = (
        "no lines join it to the first bus of its zone, so no shift key can spread the zone's "
        "export over both; give it a zone of its own"
    )
    case.report(faults, "buses", island != own[zones.of_bus], cause)
    faults.raise_any()
    return own


def shift_keys(case: CaseData, zones: Zones) -> Floats:
    """By bus, and 1 in all for each zone. They follow the first of these that the zone has: its
    `shift_key`s, plants without a limit, the plants' capacities, its buses."""
    size, bus = len(zones.of_bus), case.positions("generators", "bus")
    capacity = case.frames["generators"]["capacity"].to_numpy(float).clip(0.0)
    keys = np.zeros(size)
    for weights in (
        np.nan_to_num(case.numbers("buses", "shift_key")),
        sum_by(np.isinf(capacity), bus, size),
        sum_by(np.nan_to_num(capacity, posinf=0.0), bus, size),
        np.ones(size),
    ):
        keys = np.where(_in_zone(keys, zones) > 0, keys, weights)
    return ratio(keys, _in_zone(keys, zones))


def _in_zone(values: Floats, zones: Zones) -> Floats:
    return sum_by(values, zones.of_bus, len(zones.names))[zones.of_bus]


def domain_of(case: CaseData, zones: Zones, base: Equilibrium | None) -> Domain:
    grid = grid_of(case)
    load_flow = load_flow_of(case)
    count = len(zones.names)
    lines, gates, settings = grid.lines, grid.flowgates, case.settings

    def monitored(flows: Floats) -> Floats:
        return joined(flows, product(gates.matrix, flows))

    exports = (zones.of_bus == np.arange(count)[:, None]) * shift_keys(case, zones)
    still = load_flow.flows(np.zeros(len(grid.buses)))
    factors = monitored(load_flow.flows(exports) - still).T
    island = islands_of(case, zones)
    spread = np.max([np.ptp(factors[:, island == own], axis=1) for own in set(island)], axis=0)
    lower, upper = joined(lines.lower, gates.lower), joined(lines.upper, gates.upper)
    critical = ever(np.isfinite(lower) | np.isfinite(upper))
    critical = critical & (spread > max(settings.critical_factor - _NOISE, _NOISE))
    factors = np.where(abs(factors) > _NOISE, factors, 0.0)[critical]

    flows = still if base is None else line_flows(case, base)
    net = sum_by(product(lines.matrix.T, flows), zones.of_bus, count)
    without_trade = monitored(flows)[..., critical] - net @ factors.T

    def margin(limit: Floats, used: Floats) -> Floats:
        least = settings.min_margin * np.where(np.isinf(limit), 0.0, limit)
        return np.maximum(limit - used, least)

    return Domain(
        lines.names.append(gates.names)[critical],
        factors,
        margin(upper[..., critical], without_trade),
        margin(-lower[..., critical], -without_trade),
    )
