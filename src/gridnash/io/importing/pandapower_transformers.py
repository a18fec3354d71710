"""A transformer's nameplate and tap changers as a line's reactance, ratio and phase shift."""

from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridnash._arrays import Floats, ratio
from gridnash.io.importing.pandapower_source import Net
from gridnash.io.importing.sheet import Sheet

Complex = NDArray[np.complex128]
SIDES = ("hv", "mv", "lv")


class _Winding(NamedTuple):
    """Impedance and magnetising admittance are per unit of the `rating`.

    `high` and `low` are the rated voltages, over those of the buses; `taps` multiply them.
    """

    rating: Floats
    impedance: Complex
    admittance: Complex
    high: Floats
    low: Floats
    taps: tuple[Complex, Complex]
    shift: Floats

    def columns(self, base_mva: float, shares: tuple[Floats, Floats]) -> dict[str, Floats]:
        """The T circuit as a π, where `shares` of r and x lie on the high side."""
        near = self.impedance.real * shares[0] + 1j * self.impedance.imag * shares[1]
        series = self.impedance + near * (self.impedance - near) * self.admittance
        high, low = self.high * abs(self.taps[0]), self.low * abs(self.taps[1])
        series = series * ratio(low**2 * base_mva, self.rating)
        shift = self.shift + np.degrees(np.angle(self.taps[0]) - np.angle(self.taps[1]))
        tap = ratio(high, low)
        return {
            "reactance": series.imag,
            "resistance": series.real,
            "tap": tap,
            "phase_shift": shift,
        }


def two_winding(net: Net, high_kv: Floats, low_kv: Floats) -> dict[str, Floats]:
    sheet = net["trafo"]
    rating, parallel = sheet.positive("sn_mva"), sheet.positive("parallel", 1.0)
    taps = [_tap(sheet, "tap", s) * _tap(sheet, "tap2", s) for s in ("hv", "lv")]
    winding = _Winding(
        rating * parallel,
        _impedance(sheet, ""),
        _admittance(sheet, rating),
        sheet.positive("vn_hv_kv") / high_kv,
        sheet.positive("vn_lv_kv") / low_kv,
        (taps[0], taps[1]),
        sheet.numbers("shift_degree", 0.0),
    )
    r, x = (sheet.numbers(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
    share = sheet.numbers("max_loading_percent", nan) / 100 * sheet.numbers("df", 1.0)
    _note_tables(net, sheet)
    return winding.columns(net.base_mva, (r, x)) | {"limit": winding.rating * share}


def three_winding(net: Net, bus_kv: list[Floats]) -> list[dict[str, Floats]]:
    """Three windings around a star point, which is at the voltage of the high side's bus."""
    sheet = net["trafo3w"]
    ratings = [sheet.positive(f"sn_{side}_mva") for side in SIDES]
    # The nameplate gives each side against the next, per unit of the smaller rating.
    pairs = [
        _impedance(sheet, f"_{side}") * ratio(1.0, np.minimum(ratings[k], ratings[(k + 1) % 3]))
        for k, side in enumerate(SIDES)
    ]
    rated = [sheet.positive(f"vn_{side}_kv") for side in SIDES]
    at_star, half = sheet.flags("tap_at_star_point"), np.full(len(sheet), 0.5)
    found = []
    for k, side in enumerate(SIDES):
        tap = _tap(sheet, "tap", side)
        outer, inner = np.where(at_star, 1, tap), np.where(at_star, 1 / tap, 1)
        winding = _Winding(
            ratings[k],
            (pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2 * ratings[k],
            _admittance(sheet, ratings[k]) * (sheet.text("loss_side", "hv") == side),
            rated[0] / bus_kv[0],
            rated[k] / bus_kv[k],
            (inner, outer) if k else (outer, inner),
            sheet.numbers(f"shift_{side}_degree", 0.0),
        )
        limit = ratings[k] * sheet.numbers("max_loading_percent", nan) / 100
        found.append(winding.columns(net.base_mva, (half, half)) | {"limit": limit})
    _note_tables(net, sheet)
    return found


def _note_tables(net: Net, sheet: Sheet) -> None:
    tabled = sheet.flags("tap_dependency_table")
    net.draft.leave_out(sheet, tabled, "the table of taps", "the nameplate is used")


def _impedance(sheet: Sheet, side: str) -> Complex:
    total, real = sheet.numbers(f"vk{side}_percent"), sheet.numbers(f"vkr{side}_percent", 0.0)
    sheet.refuse(abs(real) > abs(total), f"vkr{side}_percent is above vk{side}_percent")
    return np.asarray(real + 1j * np.sign(total) * np.sqrt(abs(total**2 - real**2))) / 100


def _admittance(sheet: Sheet, rating: Floats) -> Complex:
    real = ratio(sheet.numbers("pfe_kw", 0.0) / 1000, rating)
    total = sheet.numbers("i0_percent", 0.0)
    return np.asarray(real - 1j * np.sqrt(np.maximum((total / 100) ** 2 - real**2, 0.0)))


def _tap(sheet: Sheet, tap: str, side: str) -> Complex:
    """What a tap changer multiplies the voltage on one side by."""
    steps = np.nan_to_num(sheet.numbers(f"{tap}_pos", nan) - sheet.numbers(f"{tap}_neutral", nan))
    steps = steps * (sheet.text(f"{tap}_side", "") == side)
    change = steps * sheet.numbers(f"{tap}_step_percent", 0.0) / 100
    angle = np.radians(sheet.numbers(f"{tap}_step_degree", 0.0))
    kind = np.where(sheet.flags(f"{tap}_phase_shifter"), "Ideal", "Ratio")  # Before version 3.
    if f"{tap}_changer_type" in sheet.frame:
        kind = sheet.text(f"{tap}_changer_type", "")
    turn = np.where(angle != 0, steps * angle, 2 * np.arcsin(np.clip(change / 2, -1, 1)))
    return np.select(
        [kind == "Ideal", np.isin(kind, ("Ratio", "Symmetrical"))],
        [np.exp(1j * turn), 1 + change * np.exp(1j * angle)],
        1.0,
    )
