"""Plants that are owned in shares. Each owner's part is a source of its own.

No owner of a joint plant moves it alone, so it is held in each one's best response. The result says
what a MW there is worth to each owner. That must be the owner's marginal revenue, and the plant's
output must be its best at the mean of those, weighted by the shares.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, largest, sum_by
from gridnash.model.instance import SHARE_VALUE
from gridnash.model.stakes import Stakes
from gridnash.verification.parties import Offer, Parties, Sources
from gridnash.verification.rolling import inside_windows
from gridnash.verification.scales import FOUND_IN_ROUNDS

_SHARES = "the shares of plants are those of the case"
_OUTPUT = "shared plants make what is best for their owners together"
# As the case format says: shares within this of 1 were rounded.
_ROUNDED = 1.001e-3


def by_stake(whole: Parties) -> Parties:
    """The same parties, with a unit for each stake in a plant."""
    owners, sources = whole.owners, whole.sources
    if not len(owners.stakes.plant):
        return whole
    _check_shares(whole)
    unit, firm, share = owners.stakes.spread(np.arange(len(whole.firm)), whole.firm)
    count = int((unit < len(owners.firm)).sum())
    stakes = Stakes(unit, np.arange(len(unit)), share)
    source, own, _ = stakes.spread(sources.unit, sources.unit)
    parts = replace(
        whole,
        owners=owners._replace(firm=firm[:count]),
        firm=firm,
        money={name: amounts[unit] * share for name, amounts in whole.money.items()},
        loads=np.flatnonzero(np.isin(unit, whole.loads)).tolist(),
        stakes=(unit[:count], share[:count]),
    )
    first = np.searchsorted(source, np.arange(len(sources.unit)))
    seller = parts.seller[own]
    is_joint = sum_by(seller != seller[first][source], source, len(first)) > 0
    joint = is_joint[source]

    evidence = whole.evidence
    worth = sources.stated_worth[..., source] + np.zeros((len(sources.sold), 1))
    pairs = zip(evidence.case.plants[unit[own[joint]]], owners.names[firm[own[joint]]], strict=True)
    labels = pd.Index([f"{plant},{owner}" for plant, owner in pairs], dtype=str)
    worth[:, joint] = evidence.variable(f"GenCo.{SHARE_VALUE}", labels)
    _check_output(whole, sum_by(np.nan_to_num(worth) * share[own], source, len(first)), is_joint)

    sold, capacity = (mw[..., source] * share[own] for mw in (sources.sold, sources.capacity))
    parts.sources = Sources(
        own, sources.bus[source], sold, capacity, sources.draws[..., source], worth
    )
    parts.offers = [
        held(offer, is_joint[offer.source])._replace(source=first[offer.source])
        for offer in whole.offers
    ]
    return parts


def held(offer: Offer, among: Mask) -> Offer:
    """With some of its curves kept at their outputs."""
    if not among.any():
        return offer
    curves = offer.curves
    least, most = (np.where(among, offer.output, bound) for bound in (curves.least, curves.most))
    return offer._replace(curves=replace(curves, least=least, most=most))


def _check_shares(whole: Parties) -> None:
    """Each row of the case has its stake, scaled if the shares were rounded. They add up to 1."""
    case, owners = whole.evidence.case, whole.owners
    rows = case.frames["ownership"].set_index(["generator", "firm"])["share"]
    total = rows.groupby(level=0).transform("sum")
    rows = rows / total.where(total >= 1 - _ROUNDED, 1.0)
    plant, firm, share = owners.stakes
    stakes = pd.Series(share, pd.MultiIndex.from_arrays([case.plants[plant], owners.names[firm]]))
    whole.evidence.compare(_SHARES, stakes.reindex(rows.index, fill_value=0.0), rows, 1.0)
    whole.evidence.compare(_SHARES, stakes.groupby(level=0).sum(), 1.0, 1.0)


def _check_output(whole: Parties, worth: Floats, joint: Mask) -> None:
    """`worth` and `joint` are by source of the whole plants."""
    evidence, stated = whole.evidence, whole.sources.stated_worth
    judged, gain = inside_windows(evidence.result)[:, None], 0.0
    for source, curves, output, shadow_cost in whole.offers:
        margin = worth[:, source] - shadow_cost
        best = curves.best_output(margin, evidence.reach)
        more = margin * (best - output) - curves.area(best, start=output)
        gain += float(evidence.total(np.where(judged & joint[source], more, 0.0)).sum())
    if not evidence.result.window:
        units: Ints = np.unique(whole.sources.unit[joint])
        gain += float(whole.money["gain"][units].sum())
    slack = FOUND_IN_ROUNDS if evidence.rules.foresees else 0.0
    evidence.record(_OUTPUT, max(gain / evidence.turnover - slack, 0.0))
    # A plant without a check of its own keeps its conditions at the worth that it states.
    evidence.record(_OUTPUT, largest(np.nan_to_num(stated - worth)[:, joint]) / evidence.level)
