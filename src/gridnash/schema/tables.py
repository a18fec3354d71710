"""Each column's type, unit, default and meaning. The checks and the reference page follow it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, nan


@dataclass(frozen=True)
class Text:
    name: str
    meaning: str
    required: bool = False
    refers_to: str | None = None


@dataclass(frozen=True)
class Number:
    """A NaN default leaves the cell empty, for columns whose meaning says what that stands for."""

    name: str
    unit: str
    meaning: str
    default: float = nan
    required: bool = False
    least: float = -inf
    most: float = inf
    infinite: float | None = None  # The one infinite value that is allowed.
    words: Mapping[str, float] = field(default_factory=dict)
    out_of_range: str = ""
    varies: bool = False  # Whether a time series may give it.


@dataclass(frozen=True)
class Table:
    """`key` names the rows. A table with `wide` has one further column for each row of another."""

    meaning: str
    key: Text | None
    columns: tuple[Text | Number, ...]
    wide: tuple[str, Number] | None = None


def _bus(name: str, meaning: str) -> Text:
    return Text(name, meaning, required=True, refers_to="buses")


_NAME = Text("name", "A unique name.", required=True)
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
    ),
)

# A table refers only to tables above it.
TABLES = {
    "buses": Table("The nodes of the grid.", _NAME, (Text("region", "A label for the bus."),)),
    "lines": Table(
        "AC lines and transformers.",
        _NAME,
        (
            *_ENDS,
            Number("reactance", "per unit", "May be zero or negative.", required=True),
            *_LIMITS,
            Number("resistance", "per unit", "Used by the `series` rule.", 0.0),
            Number("tap", "", "The turns ratio, used by the `tap` rule. 0 means 1.", 1.0, least=0),
            Number("phase_shift", "degrees", "Used by the `tap` rule.", 0.0),
            Number("min_angle", "degrees", "The least angle across the line.", -inf, infinite=-inf),
            Number("max_angle", "degrees", "The greatest angle across it.", inf, infinite=inf),
        ),
    ),
    "links": Table("Controllable DC lines, without losses.", _NAME, (*_ENDS, *_LIMITS)),
    "flowgates": Table("Limits on weighted sums of injections.", _NAME, _LIMITS),
    "ptdf": Table(
        "The weights of the flowgates.",
        Text("flowgate", "The flowgate.", required=True, refers_to="flowgates"),
        (),
        wide=("buses", Number("a bus's name", "", "Flow for each MW injected there.", 0.0)),
    ),
    "firms": Table(
        "The owners. Without this table, every firm named in `generators` plays Cournot.",
        _NAME,
        (CONDUCT,),
    ),
    "generators": Table(
        "The plants.",
        _NAME,
        (
            _bus("bus", "Where it injects."),
            Number(
                "marginal_cost",
                "per MWh",
                "The marginal cost at zero output.",
                required=True,
                varies=True,
            ),
            Text("firm", "The owner. A plant without one is a price taker.", refers_to="firms"),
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
        ),
    ),
    "steps": Table(
        "Stepped costs. Below its first step a plant has its own `marginal_cost`.",
        None,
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
    ),
    "demands": Table(
        "Loads. Give `quantity` alone for a fixed load; `intercept` and `slope` for a curve; or "
        "`quantity` and `elasticity` for a curve through that quantity.",
        _NAME,
        (
            _bus("bus", "Where it withdraws."),
            Number("quantity", "MW", "The load. A fixed load may be negative.", varies=True),
            Number(
                "intercept",
                "per MWh",
                "The curve is `price = intercept − slope × quantity`.",
                varies=True,
            ),
            Number(
                "slope",
                "per MWh per MW",
                "0 buys any amount at the intercept.",
                least=0,
                out_of_range="the demand curve rises (price = intercept − slope × quantity)",
                varies=True,
            ),
            Number(
                "elasticity",
                "",
                "The curve's elasticity at `quantity`. 0 is a fixed load.",
                most=0,
                out_of_range="the demand curve rises (a usual elasticity is -0.3)",
                varies=True,
            ),
            Number(
                "price",
                "per MWh",
                "The price at `quantity`; the competitive one if empty.",
                varies=True,
            ),
            Text("curve", "With an elasticity: `linear` (if empty), or `constant-elasticity`."),
        ),
    ),
    "periods": Table(
        "The periods: consecutive hours, or load blocks. Each is a market of its own.",
        _NAME,
        (Number("hours", "h", "The period's length, which weights the totals.", 1.0, least=0),),
    ),
}

# The columns that a time series may give, by the name of its file.
SERIES = {
    f"{name}.{column.name}": column
    for name, table in TABLES.items()
    for column in table.columns
    if isinstance(column, Number) and column.varies
}

CONSTANT_ELASTICITY = "constant-elasticity"
NETWORK_TABLES = ("buses", "lines", "links", "flowgates", "ptdf")

# Columns that start with one of these are the user's own remarks, kept as text.
REMARKS = ("note", "comment", "remark", "description", "#")

# Sellers in the results that are not firms of the case.
RESERVED = PRICE_TAKERS, ARBITRAGER = "(price takers)", "(arbitrager)"
