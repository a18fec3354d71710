"""What stores cost to run, and the table of their levels."""

from collections.abc import Iterator

from gridnash._arrays import Floats
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.view import View


def figures(view: View) -> Iterator[Figure]:
    if view.case.has("storage"):
        levels = view.variable("Storage.level", view.case.names("storage"))
        stated = view.result.storage_levels
        yield Figure("the table of storage levels is right", stated, levels, view.volume)


def cost(view: View) -> Floats:
    """For an hour. A store pays for all that it releases: its net output, plus its charging."""
    charging = view.variable("GenCo.charging", view.case.names("storage"))
    return view.case.numbers("storage", "marginal_cost") * (view.output("storage") + charging)
