"""Contract paths, restated from the case's columns.

A seller's zone values λ prove that its paths are the cheapest: no direction gains more in λ than it
costs, and one that it uses gains just that. Its best response then takes λ as a further fee, which
by weak duality bounds what it could earn on any paths.
"""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, joined, largest, sum_by
from gridnash.model import Evidence
from gridnash.network.zones import Zones
from gridnash.schema.names import ARBITRAGER, EXPORT_FEES, TRANSFERS


class StatedPaths:
    """For these `sellers`. Arrays are by period, seller, and then transfer or zone.

    Each pair holds the forward direction and the backward one.
    """

    def __init__(self, evidence: Evidence, sellers: pd.Index) -> None:
        self._evidence, self._sellers = evidence, sellers
        rows, zones = evidence.case.table("transfers"), Zones.of(evidence.case)
        self.zones, self.zone = zones
        self._start, self._end = zones.ends(evidence.case, "transfers")
        self._netting = rows["netting"] == 1
        ahead, back = self._read("sent", rows.names), self._read("sent", rows.names + " back")
        self.sent = ahead, back
        self.use = ahead - self._netting * back, back - self._netting * ahead
        self.prices = [evidence.variable(f"{m}.price", rows.names) for m in ("path", "path_back")]
        self.limits, self.fees = (
            (rows[name], np.where(np.isnan(rows[f"{name}_back"]), rows[name], rows[f"{name}_back"]))
            for name in ("limit", "fee")
        )
        self._costs = [
            (fee + own - self._netting * other)[:, None]
            for fee, own, other in zip(self.fees, self.prices, self.prices[::-1], strict=True)
        ]
        self.values = self._read("zone_value", self.zones)

    def _read(self, variable: str, names: pd.Index) -> Floats:
        labels = pd.Index([f"{seller},{name}" for seller in self._sellers for name in names])
        firms, trader = (
            self._evidence.variable(f"{author}.{variable}", labels, otherwise=0.0)
            for author in ("GenCo", "ContractPaths")
        )
        return (firms + trader).reshape(len(firms), len(self._sellers), len(names))

    def _margins(self) -> list[Floats]:
        rise = self.values[..., self._end] - self.values[..., self._start]
        return [rise - self._costs[0], -rise - self._costs[1]]

    @property
    def gained(self) -> Floats:
        """By period and seller: what its paths gain in λ, less what it pays for them."""
        ahead, back = (x * margin for x, margin in zip(self.sent, self._margins(), strict=True))
        return np.asarray((ahead + back).sum(axis=2))

    def check_sellers(self, surplus: Floats, slopes: Floats | float = 0.0) -> None:
        """`surplus` is what each makes in a zone beyond its sales; `slopes` its conjectures."""
        evidence, count = self._evidence, len(self.zones)
        net = (self.sent[0] - self.sent[1]).reshape(-1, len(self._start))
        exports = sum_by(net, self._start, count) - sum_by(net, self._end, count)
        miss = largest(exports - surplus.reshape(-1, count))
        evidence.record("sales between zones have a path", miss / evidence.mw)
        for x, use, margin in zip(self.sent, self.use, self._margins(), strict=True):
            regret = evidence.regret(margin - slopes * use, x, np.inf)
            evidence.record("sellers take the cheapest paths", regret)


def check_contract_paths(evidence: Evidence) -> None:
    """The firms' paths are checked with their sales, in `verification.contract_paths`."""
    result, mw, table = evidence.result, evidence.mw, evidence.result.table("path_totals")
    paths = StatedPaths(evidence, result.sales.index.unique("seller"))
    for sent, use, price, limit in zip(
        paths.sent, paths.use, paths.prices, paths.limits, strict=True
    ):
        used = use.sum(axis=1)
        excess = max(evidence.outside(used, -np.inf, limit), evidence.outside(sent, 0.0, np.inf))
        evidence.record("transfers are within their limits", excess / mw)
        evidence.record(
            "only full transfers have a price", evidence.regret(price, np.inf, limit - used)
        )
    rent, fees = (
        evidence.total(joined(*(x.sum(axis=1) * rate for x, rate in zip(*both, strict=True))))
        for both in ((paths.use, paths.prices), (paths.sent, paths.fees))
    )
    for column, party, income in (("rent", TRANSFERS, rent), ("fees", EXPORT_FEES, fees)):
        evidence.compare("the paths' income is right", table[column], income, evidence.turnover)
        evidence.settlement.surpluses[party] = float(income.sum())
    if evidence.rules.resale:
        _check_arbitrage(evidence)


def _check_arbitrage(evidence: Evidence) -> None:
    """Resale leaves one price in each zone, net of the fees. Those are the arbitrager's λ."""
    paths, netback = StatedPaths(evidence, pd.Index([ARBITRAGER])), evidence.prices - evidence.fees
    by_zone = netback[:, np.unique(paths.zone, return_index=True)[1]]
    evidence.record(
        "no arbitrage is left", largest(netback - by_zone[:, paths.zone]) / evidence.level
    )
    paths.values = by_zone[:, None]
    resold = evidence.result.sales.xs(ARBITRAGER, level="seller").to_numpy()
    paths.check_sellers(-sum_by(resold, paths.zone, len(paths.zones)))
