"""Who ends up with what, after allowances, contracts and transmission rights."""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, sum_by
from gridnash.results.details import Details
from gridnash.schema import EXTENDED
from gridnash.schema.tables import GRID, OUTSIDERS, REGULATOR, SUPPLIERS


def settlement(details: Details) -> pd.DataFrame:
    result, case, ledger = details.result, details.setting.case, details.ledger
    table = _surpluses(details)
    first = ~table.index.duplicated()

    def paid(amount: Floats, payer: pd.Series | str, payee: pd.Series | str) -> Floats:
        def rows(party: pd.Series | str) -> Floats:
            names = pd.Series(party, range(len(amount))) if isinstance(party, str) else party
            places = np.flatnonzero(first)[
                table.index[first].get_indexer(names.replace("", OUTSIDERS))
            ]
            return sum_by(amount, places, len(table))

        return rows(payee) - rows(payer)

    def given(name: str, column: str) -> Floats:
        return case.numbers(name, column)

    permits = ledger.permit_prices[case.positions("allowances", "pollutant")]
    table["allowances"] = paid(
        permits * given("allowances", "quantity"), REGULATOR, case.frames["allowances"]["firm"]
    )

    price = np.nan_to_num(result.prices.to_numpy()[:, case.positions("contracts", "bus")])
    owed = details.total((price - given("contracts", "strike")) * given("contracts", "quantity"))
    table["contracts"] = paid(
        owed, case.frames["contracts"]["seller"], case.frames["contracts"]["buyer"]
    )

    fees = result.fees.to_numpy() * (result.market != EXTENDED)
    source, sink = (fees[:, case.positions("rights", end)] for end in ("from_bus", "to_bus"))
    owed = details.total((sink - source) * given("rights", "quantity"))
    table["rights"] = paid(owed, GRID, case.frames["rights"]["holder"])

    table["total"] = table.drop(columns="kind").sum(axis=1)
    idle = table.index.isin([REGULATOR, SUPPLIERS, OUTSIDERS]) & ~table.drop(columns="kind").any(
        axis=1
    )
    return table[~idle]


def _surpluses(details: Details) -> pd.DataFrame:
    result, ledger, policy = details.result, details.ledger, details.pollutants()
    permits = policy["permit_price"] * policy["cap"].replace(np.inf, 0.0)
    others = {
        GRID: result.congestion_rent + result.loss_rent - ledger.branch_capital.sum(),
        REGULATOR: (permits + policy["taxes"]).sum(),
        SUPPLIERS: ledger.fuel_premiums @ ledger.scarce_fuel_supplied - ledger.fuel_scarcity.sum(),
        OUTSIDERS: result.market_rent,
    }
    parts = {
        "firm": result._firm_totals["profit"],
        "demand": result.demand_totals["surplus"],
        "player": result.players["surplus"],
        "other": pd.Series(others),
    }
    whole = pd.concat(
        {kind: part for kind, part in parts.items() if len(part)}, names=["kind", "party"]
    )
    return whole.to_frame("market").reset_index("kind")
