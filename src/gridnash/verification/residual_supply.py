"""The residual supply index: the other firms' capacity over the load, where that is least."""

import numpy as np

from gridnash._arrays import Floats, joined, ratio, sum_by
from gridnash.engine.baseline import competitive_demand
from gridnash.errors import GridnashError
from gridnash.results import Equilibrium
from gridnash.verification.parties import Parties

_CHECK = "the residual supply index is right"
# These releases divided by consumption, and their results are held to that definition.
_BY_CONSUMPTION = ("0.1.0",)


def check_residual_supply(parties: Parties, whole: Equilibrium) -> None:
    """An index that needs the competitive run is checked only if it and the result have one."""
    evidence, firms = parties.evidence, parties.evidence.result.firms
    if not {"residual_supply", "pivotal"} <= set(firms):
        return
    stated, load = firms["residual_supply"].to_numpy(float), _given_load(parties)
    if whole._version in _BY_CONSUMPTION:
        load = evidence.result.consumption.to_numpy()
    index = _index(parties, load)
    needs_a_run = np.isnan(index)
    if (needs_a_run & ~np.isnan(stated)).any():
        index = _index(parties, np.where(np.isnan(load), _competitive(parties, whole), load))
    known = ~(needs_a_run & (np.isnan(stated) | np.isnan(index)))
    # An index may be infinite, and 1 / (1 + index) is not.
    evidence.compare(_CHECK, ratio(1.0, 1 + stated[known]), 1 / (1 + index[known]), 1.0)
    evidence.compare(_CHECK, firms["pivotal"], stated < 1, 1.0)


def _given_load(parties: Parties) -> Floats:
    """By consumer. It is NaN for one without a quantity."""
    case = parties.evidence.case
    return joined(
        *(
            case.numbers(table, "quantity")
            if "quantity" in case.frames[table]
            else np.full(len(case.names(table)), np.nan)
            for table in case.tables_of("consumers")
        )
    )


def _competitive(parties: Parties, whole: Equilibrium) -> Floats | float:
    """What is asked for if firms take prices, shed load included, or NaN if that is not found."""
    evidence = parties.evidence
    if not evidence.rules.strategic and not parties.demand.unserved.any():
        return np.asarray(evidence.result.consumption.to_numpy())
    try:
        return np.asarray(competitive_demand(whole)[~whole.prices.index.isin(whole.unsolved)])
    except GridnashError:
        return np.nan


def _index(parties: Parties, load: Floats) -> Floats:
    """By firm. It is NaN where it depends on a load that is."""
    sources, area = parties.sources, parties.demand.area
    firm, capacity = parties.firm[sources.unit], np.maximum(sources.capacity, 0.0)
    index = np.full(len(parties.owners.names), np.inf)
    for place in np.unique(area[sources.bus[firm >= 0]]):
        here = (area[sources.bus] == place) & (firm >= 0)
        present, owner = np.unique(firm[here], return_inverse=True)
        own = sum_by(capacity[..., here], owner, len(present))
        unlimited, finite = np.isinf(own), np.nan_to_num(own, posinf=0.0)
        others = finite.sum(axis=-1, keepdims=True) - finite
        inside = area[parties.evidence.case.consumer_buses] == place
        demand = load[..., inside].sum(axis=-1, keepdims=True)
        ample = (unlimited.sum(axis=-1, keepdims=True) > unlimited) | (demand <= 0)
        by_period = np.atleast_2d(np.where(ample, np.inf, ratio(others, demand)))
        index[present] = np.minimum(index[present], by_period.min(axis=0))
    return index
