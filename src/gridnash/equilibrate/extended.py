"""When extended Cournot has no price that draws out the load."""

import numpy as np

from gridnash._arrays import Floats, joined, ratio, sum_by
from gridnash.case import Demands
from gridnash.case.inputs import tax
from gridnash.errors import NoSolutionError, NotSolvedError, SolveError
from gridnash.players.genco import Sellers
from gridnash.results import Setting


def too_inelastic(setting: Setting) -> dict[int, SolveError]:
    """The periods in which no price draws out the load: marginal revenue ends at G = |ε| Q / κ.

    That is a proof only without congestion or ties between periods, which can make a MW worth more
    than the price.
    """
    case, plants, demands, area = setting.case, setting.plants, setting.demands, setting.grid.area
    if case.has("contracts") or plants.owners.supply_response.any():
        return {}
    sellers, shape = Sellers.of(plants, area), (len(setting.periods), len(setting.grid.area_hubs))

    def by_area(values: Floats) -> Floats:
        return np.broadcast_to(sum_by(values, area[demands.bus], shape[1]), shape)

    load, elastic = by_area(demands.fixed), by_area(Demands.elastic_load(case))
    taxes = joined(tax(case), np.zeros(len(case.names("storage"))))
    anyway = np.where(plants.marginal_cost + taxes <= 0, plants.capacity, plants.min_output)
    least, most = (
        sum_by(v, sellers.of_plant, len(sellers.names)) for v in (anyway, plants.capacity)
    )
    limit = ratio(elastic[:, sellers.area], sellers.conduct, otherwise=np.inf)
    supply = sum_by(np.clip(limit * (1 - 1e-10), least, most), sellers.area, shape[1])

    def error(row: int, place: int) -> SolveError:
        count = ((sellers.area == place) & (sellers.conduct > 0)).sum()
        size = elastic[row, place] / by_area(np.maximum(demands.fixed, 0.0))[row, place]
        cause = (
            f"{case.label('demands')}: an elasticity of {-size:.4g} is too small for {count:,} "
            f"Cournot firm{'s' * int(count != 1)}. However high the price, none wants more than "
            f"{size:.1%} of the market, which leaves {supply[row, place]:,.6g} MW for a load of "
            f"{load[row, place]:,.6g} MW. With n firms of ample capacity, it must be below -1/n"
        )
        if proven[row, place]:
            return NoSolutionError(f"no equilibrium exists.\n  {cause}")
        return NotSolvedError(f"no equilibrium was found.\n  {cause}")

    # The grid's rent is not negative, so mark-ups cannot exceed the bill: Σ κ share² < |ε|.
    lower, upper = setting.grid.branch_limits
    plain = (lower <= 0).all() and (upper >= 0).all() and not setting.grid.law.shift.any()
    plain = plain and not anyway.any() and not demands.ever_negative.any()
    takers = sum_by(np.where(sellers.conduct > 0, 0.0, most), sellers.area, shape[1])
    firms = sum_by(ratio(1.0, sellers.conduct, otherwise=0.0), sellers.area, shape[1])
    proven = plain & (np.maximum(load - takers, 0.0) ** 2 >= firms * elastic * load * (1 - 1e-10))
    proven |= np.isinf(lower).all() and np.isinf(upper).all() and not case.settings.outages
    proven &= not case.spans_time
    short = (supply < load * (1 - 1e-12)) & (elastic > 0)
    return {row: error(row, place) for row, place in np.argwhere(short).tolist()}
