"""Each column's type, unit, default and meaning. The checks and the reference page follow it."""

from dataclasses import replace
from functools import partial
from math import inf

from gridnash.schema import flexible_rules, optional_rules, rules
from gridnash.schema.columns import Number, Table, Text
from gridnash.schema.names import (
    ARBITRAGER,
    BRANCHES,
    CONSTANT_ELASTICITY,
    FLEXIBLE,
    GRID,
    OUTSIDERS,
    PRICE_TAKERS,
    REGULATOR,
    RESERVED,
    STEPS,
    SUPPLIERS,
)

__all__ = [
    "ARBITRAGER",
    "BRANCHES",
    "CONDUCT",
    "CONSTANT_ELASTICITY",
    "FLEXIBLE",
    "GRID",
    "NETWORK_TABLES",
    "OUTSIDERS",
    "PRICE_TAKERS",
    "REGULATOR",
    "RESERVED",
    "STEPS",
    "SUPPLIERS",
    "TABLES",
]


def _bus(name: str, meaning: str) -> Text:
    return Text(name, meaning, required=True, refers_to="buses")


_ENDS = (_bus("from_bus", "Where positive flow starts."), _bus("to_bus", "Where it ends."))
CONDUCT = Number(
    "conduct",
    "",
    "`cournot` or 1, `competitive` or 0, or a number between.",
    1.0,
    least=0,
    most=1,
    words={"cournot": 1.0, "competitive": 0.0},
)
_LIMITS = (
    Number("limit", "MW", "The most that may flow forward.", inf, infinite=inf, varies=True),
    Number(
        "limit_back",
        "MW",
        "The most that may flow backward; `limit` if empty.",
        infinite=inf,
        varies=True,
        required=False,
    ),
)
_BUILDING = (
    Number(
        "capital_cost",
        "per MW",
        "The cost of building more, for all the case's hours together. If empty, none is built.",
        least=0,
        ties=True,
        required=False,
    ),
    Number("max_build", "MW", "The most that may be built.", inf, least=0, infinite=inf),
)
_OWNER = Text(
    "firm", "The owner. Without one, it is a price taker.", refers_to="firms", required=False
)


_START_COST = Number("start_cost", "per start", "Paid each time that it starts.", 0.0, least=0)
_HISTORY = Number(
    "history",
    "h",
    "How long it has been on (above 0) or off before the first period. If empty, as suits it.",
    required=False,
)


def _most(name: str, unit: str, meaning: str, varies: bool = False, ties: bool = False) -> Number:
    return Number(name, unit, meaning, inf, least=0, varies=varies, ties=ties)


def _amount(name: str, unit: str, meaning: str, varies: bool = False) -> Number:
    return Number(name, unit, meaning, 0.0, least=0, varies=varies)


def _efficiency(name: str, meaning: str) -> Number:
    return Number(name, "", meaning, 1.0, least=1e-3, most=1, out_of_range="90 % is 0.9")


NETWORK_TABLES = {
    "buses": Table(
        "The nodes of the grid.",
        (
            Text("region", "A label for the bus."),
            Number(
                "x",
                "",
                "Where plots draw it, from left to right, such as its longitude.",
                required=False,
            ),
            Number("y", "", "The same, from the bottom up.", required=False),
        ),
        implied=True,
        rules=[rules.buses],
    ),
    "lines": Table(
        "AC lines and transformers.",
        (
            *_ENDS,
            Number("reactance", "per unit", "May be zero or negative.", required=True),
            *_LIMITS,
            Number("resistance", "per unit", "Used by the `series` rule.", 0.0),
            Number("tap", "", "The turns ratio, used by the `tap` rule. 0 means 1.", 1.0, least=0),
            Number("phase_shift", "degrees", "Used by the `tap` rule.", 0.0),
            Number("min_angle", "degrees", "The least angle across the line.", -inf, infinite=-inf),
            Number("max_angle", "degrees", "The greatest angle across it.", inf, infinite=inf),
            Number(
                "emergency_limit",
                "MW",
                "The most that may flow either way after an outage; its usual limits if empty.",
                least=0,
                infinite=inf,
                required=False,
            ),
            *_BUILDING,
        ),
        rules=[
            partial(rules.ends, "lines"),
            partial(rules.limits, "lines"),
            partial(optional_rules.building, "lines"),
            rules.angles,
            optional_rules.grid,
        ],
    ),
    "links": Table(
        "Controllable DC lines, without losses.",
        (*_ENDS, *_LIMITS, *_BUILDING),
        rules=[
            partial(rules.ends, "links"),
            partial(rules.limits, "links"),
            partial(optional_rules.building, "links"),
            partial(rules.branch_names, "links"),
        ],
    ),
    "flowgates": Table(
        "Limits on weighted sums of injections.",
        (*_LIMITS, *_BUILDING),
        rules=[
            partial(rules.limits, "flowgates"),
            partial(optional_rules.building, "flowgates"),
            partial(rules.branch_names, "flowgates"),
            rules.weights,
        ],
    ),
    "ptdf": Table(
        "The weights of the flowgates.",
        (),
        key=Text("flowgate", "The flowgate.", required=True, refers_to="flowgates"),
        wide=("buses", Number("a bus's name", "", "Flow for each MW injected there.", 0.0)),
    ),
}

TABLES = NETWORK_TABLES | {
    "firms": Table(
        "The owners. Without this table, every firm named in `generators` plays Cournot.",
        (
            CONDUCT,
            Number(
                "supply_response",
                "MW per unit of price",
                "How much more it expects its rivals to sell as the price rises.",
                0.0,
                least=0,
                varies=True,
            ),
            Text("cartel", "Firms that give the same name here act as one."),
        ),
        implied=True,
        rules=[rules.firm_names, optional_rules.implied_firms, optional_rules.cartels],
    ),
    "fuels": Table(
        "Fuels. The price is `price + slope × all that the case burns`.",
        (
            Number("price", "per unit", "The price of the first unit.", 0.0, varies=True),
            Number(
                "slope",
                "per unit per unit",
                "How the price rises with use.",
                0.0,
                least=0,
                ties=True,
            ),
            _most("limit", "units", "The most that can be supplied in all.", ties=True),
        ),
    ),
    "generators": Table(
        "The plants.",
        (
            _bus("bus", "Where it injects."),
            Number(
                "marginal_cost",
                "per MWh",
                "The marginal cost at zero output.",
                required=True,
                varies=True,
            ),
            _OWNER,
            Number("capacity", "MW", "The greatest output.", inf, infinite=inf, varies=True),
            Number(
                "min_output",
                "MW",
                "The least output; below 0 for a pump.",
                0.0,
                infinite=-inf,
                varies=True,
            ),
            Number(
                "cost_slope",
                "per MWh per MW",
                "Marginal cost is `marginal_cost + cost_slope × output ^ cost_exponent`.",
                0.0,
                least=0,
                out_of_range="a falling marginal cost is not convex",
                varies=True,
            ),
            Number(
                "cost_exponent", "", "Above 0. Any but 1 makes the game nonlinear.", 1.0, least=0
            ),
            Number("fixed_cost", "per hour", "Paid whatever the output.", 0.0, varies=True),
            Number("min_stable", "MW", "The least output while it is committed.", 0.0, least=0),
            Number("no_load_cost", "per hour", "Paid while it is committed.", 0.0),
            _START_COST,
            Number("min_up", "h", "The least time that it runs once started.", 0.0, least=0),
            Number("min_down", "h", "The least time that it rests once stopped.", 0.0, least=0),
            _HISTORY,
            Number(
                "availability",
                "",
                "The share of its capacity, old and new, that can run.",
                1.0,
                least=0,
                most=1,
                varies=True,
            ),
            _most(
                "ramp_up",
                "MW per hour",
                "The fastest rise from the period before.",
                True,
                ties=True,
            ),
            _most("ramp_down", "MW per hour", "The fastest fall.", True, ties=True),
            Number(
                "initial_output",
                "MW",
                "The output before the first period; any if empty.",
                required=False,
            ),
            _most("max_energy", "MWh", "An energy budget for all the periods together.", ties=True),
            *_BUILDING,
            Text(
                "fuel",
                "What it burns. That cost comes on top of its own.",
                refers_to="fuels",
                required=False,
            ),
            Number(
                "heat_rate",
                "units per MWh",
                "How much of that fuel it burns.",
                least=0,
                required=False,
            ),
        ),
        role="plants",
        rules=[
            rules.outputs,
            rules.curvature,
            partial(optional_rules.building, "generators"),
            optional_rules.fuels,
        ],
    ),
    "steps": Table(
        "Stepped costs. Below its first step a plant has its own `marginal_cost`.",
        (
            Text("generator", "The plant.", required=True, refers_to="generators"),
            Number("from_output", "MW", "The output at which the step starts.", required=True),
            Number(
                "marginal_cost",
                "per MWh",
                "Replaces the plant's `marginal_cost` from there on. It may not fall.",
                required=True,
            ),
        ),
        key=None,
        rules=[partial(rules.convex, "steps")],
    ),
    "storage": Table(
        "Batteries, pumped storage and reservoirs. In results they stand among the generators.",
        (
            _bus("bus", "Where it is connected."),
            Number("capacity", "MW", "The greatest output.", required=True, least=0, varies=True),
            Number("energy", "MWh", "The most that it holds.", required=True, least=0, varies=True),
            _OWNER,
            Number(
                "charge_capacity",
                "MW",
                "The most that it takes from the grid: `capacity` if empty, 0 for a reservoir.",
                least=0,
                varies=True,
                required=False,
            ),
            _efficiency("charge_efficiency", "The share of what it takes that is stored."),
            _efficiency("discharge_efficiency", "The share of what it releases that is output."),
            Number("marginal_cost", "per MWh", "The cost of its output.", 0.0, least=0),
            Number("inflow", "MW", "Stored for nothing, or spilt.", 0.0, least=0, varies=True),
            Number("min_level", "MWh", "The least that it holds.", 0.0, least=0, varies=True),
            Number(
                "initial_level",
                "MWh",
                "What it holds at the start. If empty, it chooses, and must end with the same.",
                least=0,
                required=False,
            ),
            Number("final_level", "MWh", "The least that it holds at the end.", 0.0, least=0),
        ),
        role="plants",
        ties=True,
        rules=[optional_rules.storage],
    ),
    "demands": Table(
        "Loads. Give `quantity` alone for a fixed load; `intercept` and `slope` for a curve; or "
        "`quantity` and `elasticity` for a curve through that quantity.",
        (
            _bus("bus", "Where it withdraws."),
            Number(
                "quantity",
                "MW",
                "The load. A fixed load may be negative.",
                varies=True,
                required=False,
            ),
            Number(
                "intercept",
                "per MWh",
                "The curve is `price = intercept − slope × quantity`.",
                varies=True,
                required=False,
            ),
            Number(
                "slope",
                "per MWh per MW",
                "0 buys any amount at the intercept.",
                least=0,
                out_of_range="the demand curve rises (price = intercept − slope × quantity)",
                varies=True,
                required=False,
            ),
            Number(
                "elasticity",
                "",
                "The curve's elasticity at `quantity`. 0 is a fixed load.",
                most=0,
                out_of_range="the demand curve rises (a usual elasticity is -0.3)",
                varies=True,
                required=False,
            ),
            Number(
                "price",
                "per MWh",
                "The price at `quantity`; the competitive one if empty.",
                varies=True,
                required=False,
            ),
            Text("curve", "With an elasticity: `linear` (if empty), or `constant-elasticity`."),
        ),
        role="consumers",
        rules=[rules.curves, rules.demands, optional_rules.reserve],
    ),
    "bidders": Table(
        "Shifting bids: the market chooses the hours. In results they stand among the demands.",
        (
            _bus("bus", "Where it withdraws."),
            Number("value", "per MWh", "What its first MW is worth.", required=True, varies=True),
            _amount("slope", "per MWh per MW", "How that falls as it takes more.", varies=True),
            _most("max_take", "MW", "The most that it takes.", varies=True),
            _amount("min_take", "MW", "The least that it takes, at any price.", varies=True),
            _amount(
                "min_block",
                "MW",
                "In an auction, it takes at least this or nothing. At `max_take`, all or nothing.",
                varies=True,
            ),
            _most("max_energy", "MWh", "Its cap for a day, as of the day's last period.", True),
            _amount("min_energy", "MWh", "The least that it takes in a day, at any price.", True),
        ),
        role="consumers",
        ties=True,
        rules=[flexible_rules.bidders],
    ),
    "bid_steps": Table(
        "Stepped values. Below its first step a bidder has its own `value`.",
        (
            Text("bidder", "Whose step it is.", required=True, refers_to="bidders"),
            Number("from_take", "MW", "Where the step starts.", required=True, least=0),
            Number(
                "value",
                "per MWh",
                "Replaces the bidder's `value` from there on. It may not rise.",
                required=True,
                varies=True,
            ),
        ),
        rules=[partial(rules.convex, "bid_steps")],
    ),
    "factories": Table(
        "Consumers that stock their product. In results they stand among the demands.",
        (
            _bus("bus", "Where it withdraws."),
            Number("intensity", "MWh per unit", "The energy in a unit.", 1.0, least=1e-9),
            Number(
                "deliveries", "units per hour", "Its orders.", required=True, least=0, varies=True
            ),
            Number(
                "capacity",
                "units per hour",
                "The most that it makes.",
                required=True,
                least=0,
                varies=True,
            ),
            _amount("min_output", "units per hour", "The least that it makes.", varies=True),
            Number(
                "marginal_cost",
                "per unit",
                "The cost of making it, but for energy.",
                0.0,
                varies=True,
            ),
            _amount("cost_slope", "per unit per unit", "How that rises with output."),
            Number("product_price", "per unit", "What a delivery earns.", 0.0, varies=True),
            _most("max_stock", "units", "The most that it holds."),
            _amount("min_stock", "units", "The least that it holds."),
            Number(
                "initial_stock",
                "units",
                "What it starts and must end with. If empty, it chooses.",
                least=0,
                required=False,
            ),
            _efficiency("retention", "The share of its stock that is left after an hour."),
            _amount("holding_cost", "per unit per hour", "The cost of holding stock."),
            _amount("min_stable", "units per hour", "The least that it makes while it runs."),
            _amount("no_load_cost", "per hour", "Paid while it runs."),
            _START_COST,
            _HISTORY,
            replace(_BUILDING[0], unit="per unit per hour"),
            replace(_BUILDING[1], unit="units per hour"),
            Number(
                "stock_capital_cost",
                "per unit",
                "The same for room to hold stock.",
                least=0,
                required=False,
            ),
            _most("max_stock_build", "units", "The most room that may be built."),
        ),
        role="consumers",
        ties=True,
        rules=[flexible_rules.factories],
    ),
    "factory_steps": Table(
        "Stepped costs of making a product, like `steps`.",
        (
            Text("factory", "Whose step it is.", required=True, refers_to="factories"),
            Number("from_output", "units per hour", "Where it starts.", required=True, least=0),
            Number("marginal_cost", "per unit", "The cost from there on.", required=True),
        ),
        key=None,
        rules=[partial(rules.convex, "factory_steps")],
    ),
    "pollutants": Table(
        "What plants emit. A cap over a region or a sector is a pollutant of its own.",
        (
            Number("cap", "t", "The permits for all the periods together.", inf, ties=True),
            Number("tax", "per t", "Paid on top of any permit.", 0.0, varies=True),
        ),
    ),
    "emissions": Table(
        "The plants' emission rates.",
        (),
        key=Text("generator", "The plant.", required=True, refers_to="generators"),
        wide=("pollutants", Number("a pollutant's name", "t per MWh", "What it emits.", 0.0)),
    ),
    "allowances": Table(
        "Permits that firms get for nothing. The rest are auctioned.",
        (
            Text("firm", "The holder.", required=True),
            Text("pollutant", "What they permit.", required=True, refers_to="pollutants"),
            Number("quantity", "t", "How many.", required=True, least=0),
        ),
        key=None,
        rules=[optional_rules.allowances],
    ),
    "contracts": Table(
        "Forward contracts, settled as contracts for difference: the seller pays the buyer "
        "`(price − strike) × quantity`.",
        (
            Text("seller", "A firm, a plant without an owner, or a demand.", required=True),
            _bus("bus", "Whose price it is settled at."),
            Number("quantity", "MW", "How much is sold.", required=True, least=0, varies=True),
            Number("strike", "per MWh", "The agreed price.", required=True, varies=True),
            Text("buyer", "As `seller`. If empty, somebody outside the case."),
        ),
        rules=[optional_rules.contracts],
    ),
    "rights": Table(
        "Financial transmission rights. The grid pays the holder the fee from source to sink.",
        (
            Text("holder", "A firm, a plant without an owner, or a demand.", required=True),
            _bus("from_bus", "The source."),
            _bus("to_bus", "The sink."),
            Number("quantity", "MW", "How much it covers.", required=True, least=0, varies=True),
        ),
        rules=[optional_rules.rights],
    ),
    "conjectures": Table(
        "Conjectured transmission price responses, for the bilateral markets.",
        (
            Text("firm", "A firm that is not a price taker.", required=True),
            Text("line", "A line or a flowgate.", required=True),
            Number(
                "slope",
                "per MWh per MW",
                "How it expects the fee there to rise with its own flow.",
                required=True,
                least=0,
            ),
        ),
        key=None,
        rules=[optional_rules.conjectures],
    ),
    "periods": Table(
        "The periods, in order: consecutive hours, or load blocks.",
        (
            Number("hours", "h", "The period's length, which weights the totals.", 1.0, least=0),
            _amount("reserve", "MW", "The spinning reserve that an auction must hold."),
        ),
        implied=True,
    ),
}
