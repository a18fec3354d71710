"""The ramp limits that can bind."""

import numpy as np

from gridnash._arrays import Floats, Ints, ever
from gridnash.case.plants import Plants
from gridnash.schema import Checked


def ramp_limits(case: Checked, plants: Plants) -> tuple[Ints, Floats, Floats]:
    """The generators concerned, with their fastest fall and rise in each period, in MW an hour."""
    down, up, initial = (
        case.numbers("generators", column) for column in ("ramp_down", "ramp_up", "initial_output")
    )
    (rows,) = np.nonzero(ever(np.isfinite(down) | np.isfinite(up)))
    shape, initial = (len(case.hours), len(rows)), initial[rows]
    least, most = (
        np.broadcast_to(a[..., rows], shape) for a in (plants.min_output, plants.capacity)
    )
    limits = []
    for limit, change in (
        (down[..., rows], np.vstack([initial, most[:-1]]) - least),
        (up[..., rows], most - np.vstack([initial, least[:-1]])),
    ):
        limits.append(
            np.where(change > case.hours[:, None] * np.nan_to_num(limit, posinf=0.0), limit, np.inf)
        )
    binding = ever(np.isfinite(limits[0]) | np.isfinite(limits[1]))
    return rows[binding], limits[0][:, binding], limits[1][:, binding]
