"""The offers whose holders have no room that can be stated."""

from collections.abc import Iterator

import numpy as np

from gridnash.components import Faults, Instance, Mask, ever
from gridnash.players.reserves.offers import Offers, offers_of
from gridnash.players.storage.tables import growth


def refuse_offers(instance: Instance, faults: Faults) -> None:
    case = instance.case
    for table, offers in instance.derived(offers_of).items():
        for unfit, cause in _unfit(instance, table, offers):
            faulty = case.names("reserve_offers").isin(offers.names[unfit])
            case.report(faults, "reserve_offers", faulty, cause)


def _unfit(instance: Instance, table: str, offers: Offers) -> Iterator[tuple[Mask, str]]:
    """By decision, with the cause."""
    case, rules, unit = instance.case, instance.rules, offers.unit
    rows, down = case.table(table), ~offers.up
    if table == "generators":
        must_run = case.buildable(table) & ever(rows["must_run_share"] > 0)
        cause = "a plant that is built with a must_run_share cannot hold reserve down"
        yield must_run[unit] & down, cause
    elif table == "storage":
        capped = (growth(rows).energy > 0) & ever(np.isfinite(rows["max_level"]))
        yield capped[unit] & down, "a store that is built with a max_level cannot hold reserve down"
    elif table == "factories":
        yield (case.growth(table) > 0)[unit] & down, "a factory that is built holds only reserve up"
    elif table == "demands":
        cause = "give a limit, as nothing else says how much more this demand could take"
        yield ever(np.isinf(offers.limit)) & down, cause
        if case.settings.price_cap is not None:
            cause = "a demand that a price_cap may shed holds no reserve up; make it a bidder"
            yield offers.up, cause
        elif rules.segmented:  # Where it buys nothing, its bus has no true price.
            curved = ever((rows["intercept"] > -np.inf) | (rows["elasticity"] < 0))
            cause = f"in {rules.name}, a demand holds reserve up only if it is a fixed load"
            yield curved[unit] & offers.up, cause
