"""The bidders' own problems, restated from the case's columns.

A day's energy is taken out at the result's price for it. What is left bounds the best that each
could do, so a wrong price can only make the check fail.
"""

import numpy as np

from gridnash.components import DemandCurve, Evidence, SupplyCurves, largest, ratio, sum_by

_DAY = 24.0
# A bidder within this share of the price level of a limit counts as exactly at it.
_NUDGE = 1e-7


def check_bidder(evidence: Evidence) -> None:
    case, take = evidence.case, evidence.quantities("bidders")
    bids, steps = case.table("bidders"), case.table("bid_steps")
    curves = SupplyCurves(  # A value is a cost with the other sign.
        bids["min_take"],
        bids["max_take"],
        -bids["value"],
        bids["slope"],
        steps=(steps.positions("bidder"), steps["from_take"], -steps["value"]),
    )
    evidence.account("bidders").benefit -= evidence.total(curves.area(take))
    response = ratio(1.0, bids["slope"], otherwise=0.0) * (bids["min_take"] < bids["max_take"])

    day = np.cumsum(case.opens | (np.diff(np.floor(case.elapsed / _DAY + 1e-9), prepend=0) > 0)) - 1
    last = np.append(day[1:] != day[:-1], True)
    least, most = (np.broadcast_to(bids[c], take.shape)[last] for c in ("min_energy", "max_energy"))
    total = sum_by(take.T * case.hours, day, last.sum()).T
    hours = sum_by(case.hours, day, last.sum())[:, None]
    for miss in (
        evidence.outside(take, curves.least, curves.most),
        evidence.outside(total, least, most) / (hours.max() or 1.0),
    ):
        evidence.record("bidders keep to their limits", miss / evidence.mw)

    price = evidence.variable("Bidder.cap_price", bids.names, otherwise=0.0)[last]
    # That price is for the day's last period. Another that occurs more often bears less of it.
    often = case.weights[last, None]
    share = ratio(often[day], case.weights[:, None], otherwise=1.0)
    paid = evidence.nodal_prices[:, bids.positions("bus")] + share * price[day]
    paid -= evidence.account("bidders").shadow_cost
    for way, sign in (("up", -1), ("down", 1)):  # The room that its take leaves for reserve.
        paid += sign * evidence.variable(f"Reserves.bidders_{way}_rent", bids.names, otherwise=0.0)
    best = curves.best_output(-paid, evidence.reach)
    # Nudge the price each way. A bidder that follows both in full is inside its limits.
    nudge = _NUDGE * evidence.level
    moves = [abs(curves.best_output(d - paid, evidence.reach) - best) for d in (nudge, -nudge)]
    inside, near = np.minimum(*moves) > 0.99 * nudge * response, np.maximum(*moves) > 0
    # A limit on a day's energy holds it only if there is no other period to move to.
    movable = np.broadcast_to(bids["min_take"] < bids["max_take"], take.shape)
    alone = (sum_by(movable.T, day, last.sum()).T == 1)[day]
    spare = np.minimum(np.where(least > 0, total - least, np.inf), most - total)[day]
    inside &= ~alone | (spare > nudge * response * case.hours[:, None])
    near &= ~alone | ((abs(share * price[day]) <= nudge) & (least < most)[day])
    slack = np.where(inside, np.inf, np.where(near, 0.0, -np.inf))
    evidence.demand("bidders", DemandCurve(response), slack=slack)

    gain = evidence.total(paid * (take - best) + curves.area(take, start=best))
    room = evidence.worth_of_room(price, total - least, most - total, evidence.reach * hours)
    worth = evidence.mw * evidence.level * (case.weighted_hours.sum() or 1.0)
    gain = np.maximum(gain + (often * room).sum(axis=0), 0.0)
    evidence.record("bidders cannot do better", largest(gain) / worth)
