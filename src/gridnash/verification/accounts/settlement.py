"""Who ends up with what. It starts from the totals that the other modules have checked."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.schema import EXTENDED
from gridnash.schema.tables import GRID, OUTSIDERS, REGULATOR, SUPPLIERS
from gridnash.verification.accounts import operator, policy
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.view import View


def figures(view: View) -> Iterator[Figure]:
    result, market = view.result, _surpluses(view)
    # A firm and a demand may share a name. Payments to that name go to the firm.
    parties = market.index.get_level_values("party")
    table = {"market": market.to_numpy(float)}
    for column, payments in _payments(view).items():
        net = payments.groupby(level=0).sum().reindex(parties, fill_value=0.0)
        table[column] = np.where(parties.duplicated(), 0.0, net)
    table["total"] = np.sum(list(table.values()), axis=0)

    stated = result.settlement.set_index("kind", append=True).swaplevel()
    stated = stated.reindex(market.index, fill_value=0.0)
    for column, restated in table.items():
        yield Figure("the settlement is right", stated[column], restated, view.turnover)
    size = view.turnover + abs(table["market"]).sum()
    yield Figure("the money adds up", result.welfare, table["total"].sum(), size)


def _surpluses(view: View) -> pd.Series:
    result = view.result
    others = {
        GRID: result.congestion_rent + result.loss_rent - operator.capital_cost(view).sum(),
        REGULATOR: policy.regulators_income(view),
        SUPPLIERS: policy.suppliers_profit(view),
        OUTSIDERS: result.market_rent,
    }
    parts = {
        "firm": result.firms["profit"],
        "demand": result.demand_totals["surplus"],
        "player": result.players["surplus"],
        "other": pd.Series(others),
    }
    return pd.concat({k: part for k, part in parts.items() if len(part)}, names=["kind", "party"])


def _payments(view: View) -> dict[str, pd.Series]:
    """For each column, what each party gets from each deal that it is in."""
    case, frames = view.case, view.case.frames

    def between(payers: list[str], payees: list[str], amounts: Floats) -> pd.Series:
        parties = pd.Index([name or OUTSIDERS for name in (*payers, *payees)], dtype=str)
        return pd.Series(np.append(-amounts, amounts), parties)

    permit = policy.permit_prices(view)[case.positions("allowances", "pollutant")]
    free = permit * case.numbers("allowances", "quantity")

    spread = view.prices[:, case.positions("contracts", "bus")] - case.numbers(
        "contracts", "strike"
    )
    differences = view.total(spread * case.numbers("contracts", "quantity"))

    source, sink = (view.fees[:, case.positions("rights", end)] for end in ("from_bus", "to_bus"))
    rights = view.total((sink - source) * case.numbers("rights", "quantity"))
    if view.result.market == EXTENDED:  # Nobody pays fees.
        rights = np.zeros(len(rights))
    return {
        "allowances": between([REGULATOR] * len(free), list(frames["allowances"]["firm"]), free),
        "contracts": between(
            list(frames["contracts"]["seller"]), list(frames["contracts"]["buyer"]), differences
        ),
        "rights": between([GRID] * len(rights), list(frames["rights"]["holder"]), rights),
    }
