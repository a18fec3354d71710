"""A game's result, for a terminal or a page."""

from math import isfinite

import numpy as np
import pandas as pd

from gridnash.games import (
    EPEC,
    Diagonalisation,
    EquivalentQP,
    PayoffTable,
    Play,
    Stackelberg,
    TwoStage,
)
from gridnash.report.fitting import number_format
from gridnash.report.layout import Page, spaced, titled
from gridnash.report.terminal import market_totals, print_tables
from gridnash.results.assumptions import weighted_by

_VERDICTS = {
    "equilibrium": "An equilibrium",
    "local": "No search found a gain for any leader, but that is not proven",
    "cycle": "No equilibrium was found: the turns go round in a cycle",
    "stalled": "No equilibrium was found: the turns stalled",
    "unsettled": "No equilibrium was found: the turns did not settle",
}
_WIDEST = 13


def print_game(found: Play | PayoffTable, rows: int) -> None:
    page = Page(rows)
    if isinstance(found, PayoffTable):
        _print_table(page, found, rows)
    else:
        title, verdict = headline(found)
        page.line(titled(found.name, f"{title}, {found.market}"), "bold")
        page.line(f"{verdict}. It took {found.seconds:.2f} s.")
        _print_method(page, found)
        if len(found.prices) > 1:
            weights = weighted_by(found._market._tables)
            page.heading(f"Below, prices and MW are means over the periods, {weights}.")
        print_tables(page, found._market)
        page.figures("Totals", market_totals(found._market))
    page.notes(found.notes)


def headline(found: Play) -> tuple[str, str]:
    verdict, stopped = _VERDICTS.get(found.status, ""), getattr(found, "stopped", "")
    early = f". The search stopped {stopped}, with the best point so far" if stopped else ""
    if isinstance(found, Stackelberg):
        proof = f"proven within {found.gap:.4%}" if isfinite(found.gap) else "with no bound"
        kind = "The global optimum" if found.status == "global" else "A local answer"
        return f"{found.leader} leads", f"{kind}, {proof}{early}"
    if isinstance(found, EPEC):
        title = found.kind if isinstance(found, TwoStage) else "several leaders"
        proof = ", with each leader's best response proven again"
    else:
        title = "the equivalent QP" if isinstance(found, EquivalentQP) else "diagonalisation"
        proof = f", certified with a residual of {found.residual:.1e}"
    return title, verdict + (proof if found.status == "equilibrium" else "") + early


def choices_of(found: TwoStage) -> tuple[str, pd.DataFrame]:
    """The first stage as a table, with its title."""
    title = "Built first, MW" if "generator" in found.choices.index.names else "Sold forward, MW"
    return title, spaced(found.choices[["chosen", "best_response"]])


def _print_method(page: Page, found: Play) -> None:
    if isinstance(found, EquivalentQP):
        page.figures("The QP", {"Its maximum": found.value})
    if isinstance(found, Stackelberg):
        figures = {"Profit": found.profit, "At the Cournot point": found.cournot_profit}
        page.figures("The leader", figures | {"At most": found.bound})
    if isinstance(found, TwoStage):
        page.table(*choices_of(found), "chosen")
    if isinstance(found, EPEC):
        page.table("Leaders", spaced(found.leaders), "gain")
        Page().table("Starts", found.starts.iloc[:, :_WIDEST])
    if isinstance(found, Stackelberg | EPEC):
        page.table("Permits withheld, t", found.withheld.to_frame(), by="withheld")
    if isinstance(found, Diagonalisation | EPEC):
        turns, title = (found.cycle, "The cycle") if len(found.cycle) else (found.trace, "Turns")
        page.table(title, turns)


def _print_table(page: Page, found: PayoffTable, rows: int) -> None:
    page.line(titled(found.name, "payoff table"), "bold")
    payoffs, firms = found.payoffs, list(found.payoffs)
    show = number_format(payoffs.to_numpy().ravel())
    marked = payoffs.map(show) + np.where(found.best, "*", " ")
    marked = marked.rename(index="{:g}".format)
    longest = max(len(payoffs.index.unique(k)) for k in range(payoffs.index.nlevels))
    if len(firms) == 2 and (not rows or longest <= min(rows + 1, _WIDEST)):
        across = list(marked.index.unique(1))
        for firm in firms:
            grid = marked[firm].to_numpy().reshape(-1, len(across))
            down = pd.Index(marked.index.unique(0), name=f"{firms[0]} \\ {firms[1]}")
            Page().table(f"{firm} earns (* is a best response)", pd.DataFrame(grid, down, across))
    elif not rows or len(payoffs) <= 3 * rows:
        Page().table("Payoffs (* is a best response)", marked.add_suffix(" earns"))
    else:
        page.line(f"It has {len(payoffs):,} cells. --rows 0 prints them, and --out writes them.")
    pure = found.pure.add_suffix(" earns")
    page.table("Pure equilibria", pure, by=pure.columns[0])
    if pure.empty:
        page.heading("There is no pure equilibrium.")
    if found.mixed is not None and (found.mixed > 0).sum() > 2:
        Page().table("A mixed equilibrium", found.mixed[found.mixed > 0].to_frame())
        page.figures("It is expected to pay", dict(found.mixed_payoffs))  # type: ignore[arg-type]
