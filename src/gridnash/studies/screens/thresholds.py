"""The screens' thresholds, checked, and the method that they give, in words."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import isnan
from numbers import Real

from gridnash.errors import InputError

_AT_MOST_ONE = ("allowed_share", "min_shift_factor", "price_margin")


@dataclass(frozen=True)
class Thresholds:
    """`market_screens` describes each."""

    rsi_threshold: float = 1.1
    allowed_share: float = 0.05
    min_shift_factor: float = 0.03
    relief_cost: float = 1.5
    price_margin: float = 0.05
    import_charge: float = 0.0
    hhi_levels: Sequence[float] = (1000, 1800)
    hhi_changes: Sequence[float] = (100, 50)
    gap_threshold: float = 100.0
    gap_share: float = 3.0

    def __post_init__(self) -> None:
        for field in fields(self):
            given = getattr(self, field.name)
            several = isinstance(field.default, tuple)
            if several != isinstance(given, list | tuple):
                kind = "a list of numbers" if several else "a number"
                raise InputError(f"{field.name} must be {kind}, not {given!r}")
            least = int(field.name == "relief_cost")
            for value in given if several else [given]:
                if not isinstance(value, Real) or isnan(value) or value < least:
                    raise InputError(f"{field.name} must be {least} or more, not {value!r}")
                if field.name in _AT_MOST_ONE and float(value) > 1:
                    raise InputError(f"{field.name} is a share, so 5 % is 0.05, and not {value!r}")
        if len(self.hhi_levels) != len(self.hhi_changes):
            raise InputError("hhi_levels and hhi_changes must have the same length")

    def of_structure(self) -> dict[str, str]:
        return {
            "Supply": "Capacity is what is available in each period, with the power of stores and "
            "without what could be built. A cartel counts as one firm, and a shared plant counts "
            "by its owners' shares. Load includes the upward reserve that is required.",
            "Imports": "They are what the other zones can spare after their own load, within the "
            "limits of the borders. A border has its transfer capacity, or else the sum of its "
            "lines' ratings, and its links. Limits within a zone are not counted. In the shares "
            "and the HHI, imports belong to no firm.",
            "RSI": "The residual supply index is a zone's capacity and imports, less the firm's "
            "capacity that is not sold forward, divided by the load. The firm's plants in other "
            "zones supply no imports. Below 1, the firm is pivotal. A zone fails if some firm's "
            f"index is below {self.rsi_threshold:g} in more than {100 * self.allowed_share:g} % "
            "of the hours. Means are weighted by hours.",
        }

    def of_costs(self, has_gaps: bool) -> dict[str, str]:
        pairs = zip(self.hhi_levels, self.hhi_changes, strict=True)
        rules = ", or ".join(f"by more than {up:,g} to above {to:,g}" for to, up in pairs)
        said = {
            "Costs": "They include fuel, taxes and permits. Ramps and energy budgets are ignored. "
            "A store counts with what it discharges in the competitive market.",
            "Three pivotal suppliers": "Each limit that binds in the competitive market is tested. "
            f"Plants with a shift factor of {self.min_shift_factor:g} or more count, as far as "
            f"their relief costs at most {self.relief_cost:g} times the limit's shadow price. An "
            "owner fails if the relief of all but itself and the two largest is no more than the "
            "relief that the market uses.",
            "Delivered price test": "It is made in the period of the highest load, and in those "
            "that 25 % and 75 % of the hours exceed. Economic capacity can arrive for at most "
            f"{100 * self.price_margin:g} % above the zone's price, with the borders' fees and a "
            f"charge of {self.import_charge:g} on imports, which share the borders in proportion. "
            "Available economic capacity is that, less forward sales. A merger fails if the HHI "
            f"rises {rules}.",
        }
        if has_gaps:
            said["Output gap"] = (
                "It is the capacity that did not run, although the price exceeded its marginal "
                f"cost by {self.gap_threshold:g} per MWh or by {100 * self.gap_share:g} %, "
                "whichever is less, and would have paid for a start."
            )
        return said
