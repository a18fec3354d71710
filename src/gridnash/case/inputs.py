"""What plants burn and emit for each MWh."""

import numpy as np

from gridnash._arrays import Floats, Mask
from gridnash.schema import Checked


def emission_rates(case: Checked) -> Floats:
    """By pollutant and generator."""
    pollutants = case.names("pollutants")
    rates = np.zeros((len(pollutants), len(case.names("generators"))))
    if case.has("emissions"):
        given = case.frames["emissions"].reindex(columns=pollutants, fill_value=0.0)
        rates[:, case.positions("emissions", "generator")] = given.to_numpy(float).T
    return rates


def heat_rates(case: Checked) -> Floats:
    """By fuel and generator."""
    burns = np.arange(len(case.names("fuels")))[:, None] == case.positions("generators", "fuel")
    return np.where(burns, case.numbers("generators", "heat_rate"), 0.0)


def fuel_cost(case: Checked) -> Floats:
    """What each generator's fuel costs it for a MWh, at the price of the first unit."""
    return case.numbers("fuels", "price") @ heat_rates(case)


def tax(case: Checked) -> Floats:
    """The emission taxes on a MWh from each generator."""
    return case.numbers("pollutants", "tax") @ emission_rates(case)


def capped_pollutants(case: Checked) -> Mask:
    return np.isfinite(case.numbers("pollutants", "cap"))


def scarce_fuels(case: Checked) -> Mask:
    """Those whose price depends on how much is burnt."""
    return (case.numbers("fuels", "slope") > 0) | np.isfinite(case.numbers("fuels", "limit"))
