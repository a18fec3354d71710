"""The tables of plants and of their stepped costs."""

from functools import partial
from math import inf

import numpy as np

from gridnash.components import (
    BUILDING,
    CaseData,
    Number,
    Report,
    Table,
    Text,
    check_building,
    check_steps,
)

START_COST = Number("start_cost", "per start", "The cost of each start.", 0.0, least=0)
HISTORY = Number(
    "history",
    "h",
    "The hours for which the unit has been on (if positive) or off (if negative) before the first "
    "period. If empty, it starts on or off, whichever is cheaper.",
    required=False,
)


def _check_outputs(case: CaseData, report: Report) -> None:
    least, most = case.numbers("generators", "min_output"), case.numbers("generators", "capacity")
    if (share := case.numbers("generators", "availability")).min(initial=1.0) < 1:
        most = np.where(share > 0, most, 0.0) * share
    report(
        "generators",
        least > most + case.growth("generators"),
        lambda pick: f"min_output, {pick(least):g}, is above capacity, {pick(most):g}",
    )


def _check_curvature(case: CaseData, report: Report) -> None:
    exponent, least = (case.numbers("generators", c) for c in ("cost_exponent", "min_output"))
    nonlinear = (exponent > 1) | (exponent < 1)
    stepped = np.isin(np.arange(len(nonlinear)), case.positions("steps", "generator"))
    report("generators", exponent == 0, "cost_exponent must be above 0")
    report(
        "generators",
        nonlinear & (stepped | (least < 0)),
        "a cost_exponent allows no steps or pumping",
    )


def _check_fuels(case: CaseData, report: Report) -> None:
    burns = case.frames["generators"]["fuel"].to_numpy() != ""
    rated = ~np.isnan(case.numbers("generators", "heat_rate"))
    report("generators", burns & ~rated & report.sound("generators"), "a fuel needs a heat_rate")
    report("generators", rated & ~burns, "a heat_rate needs a fuel")


def _check_new_plants(case: CaseData, report: Report) -> None:
    endless = case.buildable("generators") & np.isinf(case.numbers("generators", "capacity"))
    report("generators", endless, "a capital_cost needs a capacity; write 0 if it is new")


TABLES = {
    "generators": Table(
        "The power plants, including wind and solar farms.",
        (
            Text("bus", "The bus that the plant feeds.", refers_to="buses"),
            Number(
                "marginal_cost",
                "per MWh",
                "The plant's marginal cost at zero output, apart from any `fuel` and emissions.",
                required=True,
                varies=True,
            ),
            Text(
                "firm",
                "The firm that owns the plant. If empty, the plant is a price taker.",
                refers_to="firms",
                required=False,
            ),
            Number(
                "capacity", "MW", "The plant's greatest output.", inf, infinite=inf, varies=True
            ),
            Number(
                "min_output",
                "MW",
                "The plant's least output. It is negative for a pump.",
                0.0,
                infinite=-inf,
                varies=True,
            ),
            Number(
                "cost_slope",
                "per MWh per MW",
                "How the marginal cost rises: it is `marginal_cost + cost_slope × output ^ "
                "cost_exponent`.",
                0.0,
                least=0,
                out_of_range="a falling marginal cost is not convex",
                varies=True,
            ),
            Number(
                "cost_exponent",
                "",
                "The exponent in that formula. It must be above 0, and any value but 1 makes the "
                "game nonlinear.",
                1.0,
                least=0,
            ),
            Number(
                "fixed_cost",
                "per hour",
                "A cost that the plant pays whatever its output.",
                0.0,
                varies=True,
            ),
            Number(
                "fixed_start_cost",
                "per hour",
                "The part of `fixed_cost` that pays for starts. A commitment fills it in, and it "
                "only divides the costs that are written under PLEXOS's names.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "min_stable",
                "MW",
                "The plant's least output while it is committed (switched on).",
                0.0,
                least=0,
            ),
            Number(
                "no_load_cost", "per hour", "A cost that the plant pays while it is committed.", 0.0
            ),
            START_COST,
            Number(
                "min_up",
                "h",
                "The least time that the plant runs once it has started. The value in the period "
                "of the start counts.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "min_down",
                "h",
                "The least time that the plant rests once it has stopped. The value in the period "
                "of the stop counts.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "start_ramp",
                "MW",
                "The plant's greatest output in the period of a start. If empty, it is what the "
                "plant can ramp to, or its `min_stable` if that is more.",
                least=0,
                required=False,
            ),
            Number(
                "stop_ramp",
                "MW",
                "The plant's greatest output in the period before a stop. If empty, the rule of "
                "`start_ramp` applies.",
                least=0,
                required=False,
            ),
            HISTORY,
            Number(
                "availability",
                "",
                "The share of the plant's capacity, old and new, that can run. Use it for wind "
                "and solar profiles.",
                1.0,
                least=0,
                most=1,
                varies=True,
            ),
            Number(
                "ramp_up",
                "MW per hour",
                "The fastest rise in output from one period to the next.",
                inf,
                least=0,
                varies=True,
                ties=True,
            ),
            Number(
                "ramp_down",
                "MW per hour",
                "The fastest fall in output from one period to the next.",
                inf,
                least=0,
                varies=True,
                ties=True,
            ),
            Number(
                "initial_output",
                "MW",
                "The plant's output before the first period. If empty, it may start from any "
                "output.",
                required=False,
            ),
            Number(
                "max_energy",
                "MWh",
                "The most energy that the plant may produce in all the periods together.",
                inf,
                least=0,
                ties=True,
            ),
            *BUILDING,
            Number(
                "must_run_share",
                "",
                "The MW that each MW built adds to `min_output`.",
                0.0,
                least=0,
                most=1,
                varies=True,
                out_of_range="20 % is 0.2",
            ),
            Text(
                "fuel",
                "The fuel that the plant burns. Its cost comes on top of `marginal_cost`.",
                refers_to="fuels",
                required=False,
            ),
            Number(
                "heat_rate",
                "units per MWh",
                "The fuel that the plant burns for each MWh of output.",
                least=0,
                required=False,
            ),
        ),
        role="plants",
        rules=[
            _check_outputs,
            _check_curvature,
            partial(check_building, "generators"),
            _check_new_plants,
            _check_fuels,
        ],
    ),
    "steps": Table(
        "Marginal costs that rise in steps. Below its first step, a plant has its own "
        "`marginal_cost`.",
        (
            Text(
                "generator",
                "The plant that the row belongs to.",
                required=True,
                refers_to="generators",
            ),
            Number("from_output", "MW", "The output at which the step starts.", required=True),
            Number(
                "marginal_cost",
                "per MWh",
                "The plant's marginal cost from that output on. It may not fall from step to step.",
                required=True,
            ),
        ),
        key=None,
        rules=[partial(check_steps, "steps", "generator", "from_output", "marginal_cost")],
    ),
}
