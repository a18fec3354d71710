from collections.abc import Callable, Iterator

import numpy as np

from gridnash.components import (
    At,
    CaseData,
    Component,
    DemandCurve,
    Evaluator,
    Evidence,
    Expression,
    Faults,
    Floats,
    Game,
    Solved,
    Window,
    by_day,
    ends_a_day,
    ever,
    listing,
    ratio,
)
from gridnash.players.bidder.bids import bid_curves, responsive_slope
from gridnash.players.bidder.check import check_bidder
from gridnash.players.bidder.tables import TABLES


class Bidder(Component):
    """A bidder buys in the hours where its value most exceeds the price, up to a daily limit.

        max   Σ_t h_t (V(d_t) − p_t d_t)
        s.t.  min_take ≤ d_t ≤ max_take
              min_energy ≤ Σ_(t in a day) h_t d_t ≤ max_energy      : the cap's price

    d is in MW, and the value V is concave. It runs the table `bidders`.

    Examples
    --------
    >>> import gridnash
    >>> bid = dict(name="smelter", bus="market", value=90, max_take=20)
    >>> result = gridnash.solve(gridnash.read_case("hobbs-duopoly").replace(bidders=[bid]))
    >>> result.consumption.round(6).to_numpy()
    array([[68., 20.]])
    """

    name = "Bidder"
    tables = TABLES

    def takes_part(self, case: CaseData) -> bool:
        return case.has("bidders")

    def kkt(self, m: Game) -> None:
        bids, bands = m.operates("bidders"), bid_curves(m.case).bands()
        d = m.variable("band", bands.labels, bands.lower, bands.upper)
        take = d.sum_by(bands.plant, len(bids))
        m.benefit(-bands.cost_of(d), of=At(bands.plant))
        response = ratio(1.0, responsive_slope(m.case), otherwise=0.0)
        slack = self._keep_within_the_day(m, take, response)
        m.energy.buy(At(bids.positions("bus")), take, DemandCurve(response, slack=slack))
        m.report("take", take, bids.names)

    def _keep_within_the_day(
        self, m: Game, take: Expression, response: Floats
    ) -> Callable[[Evaluator], Floats] | None:
        """A running total ties each period only to the next, which keeps the fast path.

        Returns the slack of these limits. They stop a bidder from responding only if its day has no
        other period to move its take to.
        """
        bids = m.table("bidders")
        least, most = bids["min_energy"], bids["max_energy"]
        if not len(rows := np.flatnonzero(ever(np.isfinite(most) | (least > 0)))):
            return None
        names, last = bids.names[rows], ends_a_day(m.case)
        lower = np.where(last & (least > 0), least, -np.inf)[..., rows]
        total = m.variable("total", names, lower, np.where(last, most, np.inf)[..., rows])
        added = (total - m.previous(total * ~last)) / m.hours
        price = m.constraint("cap_price", take[rows] == added, names)
        m.explain(price, "the grid cannot supply its min_energy, by {total} MWh", weight=1.0)
        m.show(price)
        hours, movable = m.case.hours[:, None], bids["min_take"] < bids["max_take"]
        alone = movable & (by_day(m.case, movable.astype(float)) == hours)

        def slack(value: Evaluator) -> Floats:
            energy = by_day(m.case, value(take))
            room = np.minimum(np.where(least > 0, energy - least, np.inf), most - energy) / hours
            found = ratio(room, response, otherwise=np.inf)
            found[:, rows] -= abs(value(price))
            return np.where(alone & (least < most), found, np.where(alone, -np.inf, np.inf))

        return slack if alone.any() else None

    def find_infeasible(self, case: CaseData, faults: Faults) -> None:
        bids = case.table("bidders")
        over = by_day(case, bids["min_take"]) > bids["max_energy"] * (1 + 1e-12)
        under = by_day(case, bids["max_take"]) < bids["min_energy"] * (1 - 1e-12)
        for faulty, cause in (
            (over, "its min_take over the day is more than its max_energy"),
            (under, "its max_take over the day is less than its min_energy"),
        ):
            case.report(faults, "bidders", faulty & ends_a_day(case), cause)

    def roll(self, window: Window) -> dict[str, Floats]:
        bids = window.whole.case.table("bidders")
        if (daily := ever(np.isfinite(bids["max_energy"]) | (bids["min_energy"] > 0))).any():
            window.keep_days_whole(f"the limit on the energy of {listing(bids.names[daily], 3)}")
        return {}

    def notes(self, solved: Solved) -> Iterator[str]:
        bids = solved.case.table("bidders")
        if (free := ever(bids["min_block"] != 0)).any():
            names = listing(bids.names[free], 3)
            yield f"Outside an auction, {names} may be awarded less than a min_block."

    def restore(self, solved: Solved) -> dict[str, Floats]:
        return {"band": bid_curves(solved.case).by_band(solved.quantities("bidders"))}

    def check(self, evidence: Evidence) -> None:
        check_bidder(evidence)
