"""The limits that tie a plant's periods together: stores, ramps, budgets and what is built.

Each is taken out of its owner's problem at the price that the result gives it. Whatever those
prices are, the periods' best profits, plus the worth of the room that is left, bound what the owner
could earn. So a wrong price can only make the check fail.
"""

import numpy as np

from gridnash._arrays import Floats, Ints
from gridnash.case.plants import charge_capacity
from gridnash.verification.accounts import investment
from gridnash.verification.scales import outside
from gridnash.verification.view import View

# A limit that does not exist is put at this many times the market's volume.
REACH = 10.0


def worth_of_room(price: Floats, below: Floats, above: Floats, reach: Floats | float) -> Floats:
    """What a quantity that earns `price` would gain by moving to a bound."""
    return abs(price) * np.minimum(np.where(price > 0, above, below), REACH * reach)


class Ties:
    """`cost` is what these prices add to a MWh, and `charging_worth` what a store gets for one.

    `gain` is the worth of the room, by plant. `errors` say whether the limits are kept.
    """

    def __init__(self, view: View, in_sequence: bool) -> None:
        setting, output = view.setting, view.generation
        self._case, self._view, self._mw = setting.case, view, view.scales.mw
        self._output, self._hours, self._total = output, setting.case.hours[:, None], setting.total
        self._names = setting.plants.names
        self.errors: dict[str, float] = {}
        self.cost: Floats = np.zeros(output.shape if setting.case.spans_time else output.shape[1])
        self.gain = np.zeros(output.shape[1])
        self.charging = self.charging_worth = np.zeros((len(output), 0))
        if self._case.has("storage"):
            self._stores()
        if in_sequence:
            self._ramps()
        self._budgets()
        self._building()

    def _prices(self, name: str, rows: Ints) -> Floats:
        return self._view.variable(name, self._names[rows])

    def _stores(self) -> None:
        case, hours = self._case, self._hours
        rows = len(case.names("generators")) + np.arange(len(case.names("storage")))
        value, level, spill, self.charging, start = (
            self._prices(name, rows)
            for name in (
                *("storage.price", "Storage.level", "Storage.spill"),
                *("GenCo.charging", "Storage.initial_level"),
            )
        )
        kept, given, inflow, least, most, initial, final, power = (
            case.numbers("storage", column)
            for column in (
                *("charge_efficiency", "discharge_efficiency", "inflow", "min_level"),
                *("energy", "initial_level", "final_level", "capacity"),
            )
        )
        released, cyclic = self._output[:, rows] + self.charging, np.isnan(initial)
        least = np.maximum(least, final * (np.arange(len(hours)) == len(hours) - 1)[:, None])
        before = np.vstack([np.where(cyclic, level[-1], initial), level[:-1]])
        stored = inflow - spill + kept * self.charging - released / given
        misses = (
            outside((level - before) / hours - stored, 0.0, 0.0),
            outside(np.vstack([start - before[0], level - np.clip(level, least, most)]), 0.0, 0.0)
            / hours.max(),
            outside(spill, 0.0, inflow),
            outside(self.charging, 0.0, charge_capacity(case)),
            outside(released, 0.0, power),
        )
        self.errors["stores keep to their levels"] = float(np.max(misses)) / self._mw

        self.cost[:, rows] += value / given
        self.charging_worth = value * kept
        rise = np.vstack([value[1:], cyclic * value[0]]) - value
        self.gain[rows] += worth_of_room(rise, level - least, most - level, np.inf).sum(axis=0)
        self.gain[rows] += self._total(worth_of_room(-value, spill, inflow - spill, np.inf))

    def _ramps(self) -> None:
        down, up, initial = (
            self._case.numbers("generators", column)
            for column in ("ramp_down", "ramp_up", "initial_output")
        )
        if not len(rows := np.flatnonzero(np.isfinite(down) | np.isfinite(up))):
            return
        output, free = self._output[:, rows], np.isnan(initial[rows])
        before = np.where(free, output[0], initial[rows])
        ramp = np.diff(output, axis=0, prepend=before[None]) / self._hours
        self.errors["plants keep to their ramps"] = outside(ramp, -down[rows], up[rows]) / self._mw

        # A limit that can never bind has no price in the result.
        price = self._view.variable("GenCo.ramp_price", self._names[rows], otherwise=0.0)
        price[0, free] = 0.0
        self.cost[:, rows] -= np.diff(price, axis=0, append=0.0) / self._hours
        room = worth_of_room(price, ramp + down[rows], up[rows] - ramp, self._mw / self._hours)
        self.gain[rows] += self._total(room)

    def _budgets(self) -> None:
        most = self._case.numbers("generators", "max_energy")
        if not len(rows := np.flatnonzero(np.isfinite(most))):
            return
        left = most[rows] - self._total(self._output[:, rows])
        volume = self._mw * self._hours.sum()
        self.errors["plants keep to their energy budgets"] = outside(left, 0.0, np.inf) / volume

        price = np.maximum(self._prices("GenCo.energy_budget", rows)[0], 0.0)
        self.cost[:, rows] += price
        self.gain[rows] += price * left

    def _building(self) -> None:
        case = self._case
        if not len(rows := np.flatnonzero(case.buildable("generators"))):
            return
        standing, share, cost, most = (
            case.numbers("generators", column)[..., rows]
            for column in ("capacity", "availability", "capital_cost", "max_build")
        )
        built = investment.built(self._view)[rows]
        self.errors["no more is built than may be"] = outside(built, 0.0, most) / self._mw

        rent = np.maximum(self._prices("capacity.price", rows), 0.0)
        self.cost[:, rows] += rent
        margin = self._total(share * rent) - cost
        if case.settings.reserve_margin is not None:
            credit = investment.at_the_peak(self._view, "generators", "availability")
            margin += investment.reserve_price(self._view) * credit[rows]
        self.gain[rows] += self._total(rent * (share * (standing + built) - self._output[:, rows]))
        self.gain[rows] += worth_of_room(margin, built, most - built, self._mw)
