from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash.components import (
    At,
    CaseData,
    Component,
    Evidence,
    Expression,
    Faults,
    Floats,
    Game,
    Solved,
    Window,
    ever,
    largest,
    listing,
)
from gridnash.players.factory.check import check_factory
from gridnash.players.factory.production import (
    factory_curves,
    find_unmet_orders,
    stock_change,
    stock_growth,
)
from gridnash.players.factory.results import factories, stocks
from gridnash.players.factory.tables import TABLES
from gridnash.players.factory.windows import RULE, window_stocks


class Factory(Component):
    """A factory meets its orders at the least cost, by producing in cheap hours for its stock.

        min   Σ_t h_t (C(x_t) + p_t a x_t + k s_t) + the cost of what it builds
        s.t.  s_t = r^(h_t) s_(t−1) + h_t (x_t − deliveries_t)      : the stock's value

    Output x is in units an hour, at a MWh a unit. The stock s costs k an hour, keeps the share r
    each hour, and ends as it began. It runs the table `factories`.

    Examples
    --------
    >>> import gridnash
    >>> works = dict(name="works", bus="market", deliveries=20, capacity=30)
    >>> result = gridnash.solve(gridnash.read_case("hobbs-duopoly").replace(factories=[works]))
    >>> result.consumption.round(6).to_numpy()
    array([[68., 20.]])
    """

    name = "Factory"
    tables = TABLES
    results = {"stocks": stocks, "factories": factories}  # noqa: RUF012

    def takes_part(self, case: CaseData) -> bool:
        return case.has("factories")

    def kkt(self, m: Game) -> None:
        works, bands = m.operates("factories"), factory_curves(m.case).bands()
        names, initial = works.names, works["initial_stock"]
        least, most = works["min_stock"], works["max_stock"] + stock_growth(m.case)
        last = m.case.closes[:, None]
        ends = (np.where(np.isnan(initial), bound, initial) for bound in (least, most))

        x = m.variable("band", bands.labels, bands.lower, bands.upper)
        start = m.variable("initial_stock", names, *ends, per="scenario")
        # It ends as it began, so that stands in for its last stock.
        held = m.variable("held", names, np.where(last, 0.0, least), np.where(last, 0.0, most))
        output = x.sum_by(bands.plant, len(works))
        stock = held + last * (start + stock_change(m.case))

        kept = works["retention"] ** m.hours * m.previous(held, first=start)
        growth = (stock - kept) / m.hours
        value = m.constraint("stock_value", growth == output - works["deliveries"], names)
        m.cost(bands.cost_of(x), of=At(bands.plant))
        m.cost(works["holding_cost"] * stock)
        m.benefit(works["product_price"] * works["deliveries"])
        self._expand(m, "capacity", output, "capital_cost", m.case.growth("factories"))
        self._expand(m, "max_stock", stock, "stock_capital_cost", stock_growth(m.case))
        m.energy.buy(At(works.positions("bus")), works["intensity"] * output)

        cause = "its output cannot match its orders in period {period}, by {total} units in all"
        m.explain(value, cause, weight=largest(works["intensity"]))
        m.report("stock", stock, names)
        for shown in (start, value, "stock"):
            m.show(shown)

    def _expand(self, m: Game, limit: str, used: Expression, price: str, most: Floats) -> None:
        works = m.table("factories")
        if len(rows := np.flatnonzero(most > 0)):
            names = works.names[rows]
            built = m.variable(f"{limit}_built", names, 0.0, most[rows], per="horizon")
            m.constraint(f"{limit}_rent", used[rows] <= works[limit][..., rows] + built, names)
            m.cost(works[price][rows] / m.hours_per("scenario") * built, of=At(rows))
            m.show(built)

    def find_infeasible(self, case: CaseData, faults: Faults) -> None:
        for rows in np.split(np.arange(len(case.periods)), np.flatnonzero(case.opens)[1:]):
            find_unmet_orders(case.of_periods(rows) if case.is_uncertain else case, faults)

    def roll(self, window: Window) -> dict[str, Floats]:
        return window_stocks(window, self.name)

    def notes(self, solved: Solved) -> Iterator[str]:
        works = solved.case.table("factories")
        if solved.result.window and works["max_stock"].any():
            yield RULE
        given = [ever(works[c] != 0) for c in ("min_stable", "no_load_cost", "start_cost")]
        if (free := np.any(given, axis=0)).any():
            names = listing(works.names[free], 3)
            yield f"Outside an auction, {names} may run below min_stable, and start for nothing."

    def summaries(self, solved: Solved) -> Iterator[tuple[str, pd.DataFrame, str]]:
        table = factories(solved)
        yield "Factories", table.loc[:, table.any()], "energy_cost"

    def restore(self, solved: Solved) -> dict[str, Floats]:
        works, curves = solved.case.table("factories"), factory_curves(solved.case)
        output = solved.quantities("factories") / works["intensity"]
        held = solved.variable("Factory.stock", works.names).copy()
        held[solved.case.closes] = 0.0
        return {"band": curves.by_band(output), "held": held}

    def check(self, evidence: Evidence) -> None:
        check_factory(evidence)
