"""What the commands print."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridnash.case import Case
from gridnash.engine import WelfareLoss, welfare_loss
from gridnash.errors import InputError, SolveError, listing
from gridnash.io.derived_tables import blamed, written_names
from gridnash.model.owners import Owners, named_owners
from gridnash.report.findings import held_by_angles, of_status, price_unit, title_of
from gridnash.report.layout import Page, Tables, in_words, spaced, titled, used
from gridnash.report.zonal import print_zones
from gridnash.results import Equilibrium, solved_part
from gridnash.results.assumptions import surplus_rests_on, weighted_by
from gridnash.schema.names import BRANCHES
from gridnash.studies.summary import equilibria_by_period, markups_of, period_mean

if TYPE_CHECKING:
    from gridnash.verification import Verification


def print_result(
    result: Equilibrium, rows: int, folder: str | None, more: dict[str, float]
) -> None:
    page = Page(rows)
    _headline(page, result)
    if (count := len(result.prices) - len(result.unsolved)) > 1:
        page.line(f"Prices and MW are means over {count:,} periods, {weighted_by(result._tables)}.")
    if result.redispatch:
        page.line(
            "Prices are the zonal market's. Outputs and flows are those after the redispatch."
        )
    print_tables(page, solved_part(result))
    page.figures("Totals", market_totals(result) | _market_power(result) | more)
    if caveat := surplus_rests_on(result._tables, result._rules):
        page.line(caveat)
    page.notes(result.notes)
    if folder is not None:
        page.heading(f"Wrote {folder}.")


def print_tables(page: Tables, result: Equilibrium, markups: bool = True) -> None:
    unit, money = price_unit(result._tables), result._tables.settings.currency or "money"
    if result.schedule:
        print_zones(page, result, unit)
    else:
        page.table(f"Prices, {unit}", _buses(result), by="price", both_ends=True)
    page.table("Generators, MW", used(_generators(result), "output"), by="output")
    if result.redispatch or not result.schedule:  # Otherwise the links are among the zones' limits.
        flows = used(_branches(result), "flow")
        page.table("Flows, MW", flows, by="shadow price" if "shadow price" in flows else "flow")
    page.table(f"Firms, in MWh and {money}", used(_firms(result), "output"), by="output")
    if markups:
        table = markups_of(result).rename(columns={"markup": "mark-up"})
        title = "Mark-ups per MWh, and the elasticity that each firm acts on"
        page.table(title, table, by="mark-up")
    _print_gains(page, result)
    _print_details(page, result)
    page.table("Your assets", result.assets, by="output")
    page.table("Your players", result.players, by="surplus")
    if result._roster.own or result._rules.uniform_price:
        means = period_mean(result._tables, result.variables)
        page.table("Other variables", means.to_frame("value"), by="value")


def print_verification(result: Equilibrium, verification: "Verification", rows: int) -> None:
    page = Page(rows)
    _headline(page, result)
    firms = verification.firms.rename(columns={"best_profit": "best response"})
    if result.window:
        page.table("Each firm's profit", firms[["profit"]].dropna().round(4), by="profit")
    else:
        page.table("Each firm's profit, and the most that it could make", firms.round(4), by="gain")
    checks = verification.checks
    verdicts = {
        "relative error": checks["error"].map("{:.1e}".format),
        "verdict": checks["ok"].map({True: "ok", False: "FAILED"}),
    }
    Page().table("Checks", pd.DataFrame(verdicts))
    # A stored figure may be off in a true equilibrium, so the verdict claims no more than it knows.
    failed = (~checks["ok"]).sum()
    verdict = f"Not verified: it fails {failed} of the {len(checks)} checks."
    scope = " as a rolling horizon. Gains across windows are not tested" if result.window else ""
    page.heading(verdict if failed else f"Verified{scope}.")


def print_cases(cases: list[Case]) -> None:
    rows = [(case.name, len(case.buses), case.market, case.source) for case in cases]
    table = pd.DataFrame(rows, columns=["name", "buses", "market", "source"])
    Page().table("Built-in cases", table.set_index("name"))


def _headline(page: Page, result: Equilibrium) -> None:
    page.line(titled(result.case.name, title_of(result)), "bold")
    for sentence in of_status(result):
        page.line(sentence)
    if result.unsolved:
        page.line(f"This result is partial: it leaves out {listing(result.unsolved)}.")
    what = "it" if len(result.prices) == 1 else "every period"
    for method, reason in result.failures.items():
        page.line(f"{method} did not solve {what}: {reason}.")
    done = "Solved" if result._is_equilibrium else "Cleared at the firms' bids"
    page.line(
        f"{done} by {result.solver} in {result.seconds:.2f} s, "
        f"and certified with a residual of {result.residual:.1e}."
    )


def _print_gains(page: Tables, result: Equilibrium) -> None:
    if not result._rules.foresees:
        return
    gains = result.gains.assign(proven=np.where(result.gains["proven"], "yes", "no"))
    page.table("What each firm could gain by deviating", spaced(gains), by="gain")
    several = equilibria_by_period(result) > 1
    prices = result.equilibria[result.equilibria.index.isin(several.index[several], level=0)]
    ends = {"lowest price": prices.min(axis=1), "highest price": prices.max(axis=1)}
    page.table("Distinct equilibria, where there are several", pd.DataFrame(ends))


def _print_details(page: Tables, result: Equilibrium) -> None:
    """The tables that only some cases have."""
    case = result._tables

    def show(title: str, table: pd.DataFrame, by: str) -> None:
        page.table(title, used(spaced(table), in_words(by)), by=in_words(by))

    for component in result._instance.components:
        with blamed(result, component):
            if component.takes_part(case) or list(component.written(case)):
                step = result.redispatch if component.carries else None
                for title, table, by in component.summaries((step or result)._solved):
                    show(title, table, by)
    loads = case.span(case.tables_of("consumers")[0])
    show("Flexible demand, MWh", result.demand_totals.iloc[loads.stop :], "consumption")
    if any(map(case.has, ("contracts", "rights", "allowances"))):
        show("Settlement", result.settlement, "total")


def _without_noise(result: Equilibrium, prices: pd.Series) -> pd.Series:
    """Firms with foresight often fill a limit exactly, which leaves it a price of almost 0."""
    level = pd.Series(result.prices.to_numpy().ravel()).abs().mean()
    return prices.mask(prices.abs() < 1e-7 * level, 0.0)


def _buses(result: Equilibrium) -> pd.DataFrame:
    parts = {"price": result.prices, "energy": result.energy_prices, "congestion": result.fees}
    if result.case.losses:
        parts |= {"congestion": result.congestion_prices, "losses": result.loss_prices}
    table = pd.DataFrame(
        {name: period_mean(result._tables, frame) for name, frame in parts.items()}
    )
    load = (
        period_mean(result._tables, result.consumption)
        .groupby(result.prices.columns[result._tables.consumer_buses].to_numpy())
        .sum()
    )
    table["consumption, MW"] = load.reindex(table.index, fill_value=0.0)
    table["congestion"] = _without_noise(result, table["congestion"])
    if result._rules.uniform_price or not (result.case.losses or table["congestion"].any()):
        table = table.drop(columns=["energy", "congestion"])
    if result._rules.unbundled:
        table = table.rename(columns={"congestion": "fee"})
    return table.dropna(subset="price")


def _generators(result: Equilibrium) -> pd.DataFrame:
    case, columns = result._tables, ["bus", "firm", "capacity"]
    tables = [case.frames[name].reindex(columns=columns) for name in case.tables_of("plants")]
    given = pd.concat([table for table in tables if len(table)] or tables)
    table = given.replace({"capacity": {np.inf: np.nan}}).assign(
        output=period_mean(result._tables, result.generation)
    )
    if case.has("ownership"):
        owners = Owners.of(case)
        plant, firm, share = owners.stakes
        stakes = pd.Series([f"{n} {s:.0%}" for n, s in zip(owners.names[firm], share, strict=True)])
        table.update(stakes.groupby(case.plants[plant]).agg(", ".join).to_frame("firm"))
    if "built" in written_names(result):
        table["capacity"] += result.built["built"].reindex(table.index, fill_value=0.0)
    return table.assign(profit=result.generator_totals["profit"]).rename_axis("generator")


def _branches(result: Equilibrium) -> pd.DataFrame:
    case = result.case
    given = pd.concat([case.lines, case.links, case.flowgates])
    flow = period_mean(result._tables, result.flows)
    backward = (flow < 0) & given["limit_back"].notna()
    columns = {
        "from": given["from_bus"].fillna(""),
        "to": given["to_bus"].fillna(""),
        "flow": flow,
        "limit": given["limit"].mask(backward, given["limit_back"]).replace(np.inf, np.nan),
        "shadow price": _without_noise(result, period_mean(result._tables, result.shadow_prices)),
    }
    builds = any(result._tables.buildable(table).any() for table in BRANCHES)
    if builds and "line_totals" in written_names(result):
        share = given["build_share"].mask(flow < 0, given["build_share_back"]).fillna(1.0)
        columns["limit"] += share * result.line_totals["built"]
    if len(held := held_by_angles(result)):
        columns["held by"] = pd.Series("angle limit", held).reindex(flow.index, fill_value="")
    return pd.DataFrame(columns).rename_axis("line")


def _firms(result: Equilibrium) -> pd.DataFrame:
    """Nothing where every plant is its own firm, as that table would repeat the generators'."""
    headers = {"lerner": "Lerner", "markup": "mark-up on cost", "residual_supply": "RSI"}
    table = result.firms[["output", "revenue", "cost", "charges", "profit", "share", *headers]]
    has_owners = (named_owners(result._tables) != "").any() or len(result.assets)
    return table.rename(columns=headers) if has_owners else table[:0]


def market_totals(result: Equilibrium) -> dict[str, float]:
    totals = {"Consumption, MWh": result.demand_totals["consumption"].sum(), "Cost": result.cost}
    if result.demand_totals["benefit"].any():
        totals |= {"Consumer surplus": result.consumer_surplus}
    else:
        totals |= {"Paid by consumers": -result.consumer_surplus}
    totals |= {"Producer surplus": result.producer_surplus}
    totals |= {"Congestion rent": result.congestion_rent}
    if result.redispatch:
        totals |= {"Redispatch cost": result.redispatch_cost}
    if result._rules.paths:
        income = result.table("path_totals")
        totals |= {
            "Rent of the transfers": income["rent"].sum(),
            "Export fees": income["fees"].sum(),
        }
    if result.case.losses:
        totals |= {"Loss rent": result.loss_rent, "Losses, MWh": result.line_totals["losses"].sum()}
    elif (result._tables.numbers("links", "efficiency") != 1).any():
        with suppress(InputError):  # A user's own operator has no such table.
            totals |= {"Losses, MWh": result.line_totals["losses"].sum()}
    if result.case.price_cap is not None:
        totals |= {
            "Unserved, MWh": (result._tables.weighted_hours @ result.unserved.fillna(0.0)).sum()
        }
    if result.case.reserve_margin is not None:
        with suppress(InputError):  # A design may lack the player that holds the margin.
            totals |= {"Reserve price, per MW": result.reserve_margin_price}
    if len(result.reserve_totals):
        totals |= {"Paid for reserves": result.reserve_totals["payment"].sum()}
    if len(result.players):
        totals |= {"Your players' surplus": result.players["surplus"].sum()}
    if result.market_rent:
        totals |= {"Rent in their markets": result.market_rent}
    if result.demand_totals["benefit"].any():
        totals |= {"Welfare": result.welfare}
    return totals


def _market_power(result: Equilibrium) -> dict[str, float]:
    if not result.firms["conduct"].any():
        return {}
    try:
        loss = welfare_loss(result)
    except SolveError:
        loss = WelfareLoss(np.nan, np.nan)
    figures = {"Deadweight loss": loss.deadweight_loss, "Transfer from consumers": loss.transfer}
    return figures | {"HHI": result.hhi}
