from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridnash.components import (
    At,
    Component,
    Evidence,
    Expression,
    Floats,
    Game,
    Mask,
    Solved,
    Window,
    ever,
    listing,
)
from gridnash.players.genco.check import check_plants
from gridnash.players.genco.plants import cost_curves, ramp_limits
from gridnash.players.genco.tables import TABLES


class GenCo(Component):
    """The generating company runs each of the case's plants for the plant's owner.

        max   Σ_t h_t (p_t g_t − C(g_t))
        s.t.  min_output ≤ g_t ≤ capacity
              −ramp_down ≤ (g_t − g_(t−1)) / h_t ≤ ramp_up      : the ramp price
              Σ_t h_t g_t ≤ max_energy                          : the energy budget's price

    g is in MW, and h in hours; in a sum, h counts as often as its period occurs. The cost C is
    convex, and g is the sum of its bands: the smooth pieces between its steps. The owner's conduct
    adds any mark-up. It runs the table `generators`, and other players read its outputs as
    ``m.player("GenCo")["output"]``.

    Examples
    --------
    >>> import gridnash
    >>> class Taxed(GenCo):
    ...     def kkt(self, m):
    ...         super().kkt(m)
    ...         m.cost(6 * m["output"], transfer=True)
    >>> result = gridnash.solve(gridnash.read_case("hobbs-duopoly"), players=[Taxed()])
    >>> result.firms["charges"].round(6).tolist()
    [225.6, 225.6]
    """

    name = "GenCo"
    tables = TABLES

    def kkt(self, m: Game) -> None:
        plants, curves = m.operates("generators"), cost_curves(m.case)
        bands = curves.bands()
        g = m.variable("band", bands.labels, bands.lower, bands.upper)
        output = g.sum_by(bands.plant, len(plants))
        m.cost(bands.cost_of(g), of=At(bands.plant))
        m.cost(curves.fixed_cost)
        m.energy.sell(At(plants.positions("bus")), output)
        self._keep_to_ramps(m, output)
        self._keep_to_budgets(m, output)
        m.report("output", output, plants.names)

        def lift(rows: Mask) -> Mask:
            idle = rows & (plants["availability"] == 0)
            capacity = np.where(rows & ~idle, np.inf, curves.capacity)
            wider = replace(curves, capacity=capacity).bands()
            g.lower, g.upper = wider.lower, wider.upper
            return np.asarray(idle)

        m.capacity(curves.capacity, lift)

    def _keep_to_ramps(self, m: Game, output: Expression) -> None:
        rows, fall, rise = ramp_limits(m.case)
        if len(rows):
            plants, g = m.table("generators"), output[rows]
            before = m.previous(g, first=np.nan_to_num(plants["initial_output"])[rows])
            ramp = m.variable("ramp", plants.names[rows], -fall, rise, start=0.0)
            price = m.constraint("ramp_price", (g - before) / m.hours - ramp == 0, ramp.labels)
            m.explain(price, "it cannot ramp fast enough in period {period}", weight=1.0)
            m.show(price)

    def _keep_to_budgets(self, m: Game, output: Expression) -> None:
        plants = m.table("generators")
        if len(rows := np.flatnonzero(np.isfinite(plants["max_energy"]))):
            within = output[rows] <= plants["max_energy"][rows] / m.hours_per("scenario")
            price = m.constraint("energy_budget", within, plants.names[rows], per="scenario")
            m.explain(price, "max_energy is short by {total} MWh", weight=1.0)
            m.show(price)

    def roll(self, window: Window) -> dict[str, Floats]:
        output = window.before.get(f"{self.name}.output")
        return {} if output is None else {"generators.initial_output": output}

    def restore(self, solved: Solved) -> dict[str, Floats]:
        """Divide each output among its bands in order. The last band takes any added capacity."""
        return {"band": cost_curves(solved.case).by_band(solved.quantities("generators"))}

    def notes(self, solved: Solved) -> Iterator[str]:
        plants = solved.case.table("generators")
        given = [ever(plants[c] != 0) for c in ("min_stable", "no_load_cost", "start_cost")]
        if (free := np.any(given, axis=0)).any():
            yield (
                f"With no commitment given, {listing(plants.names[free], 3)} may run below their "
                "min_stable, and pay no no_load_cost or start_cost."
            )

    def check(self, evidence: Evidence) -> None:
        check_plants(evidence)
