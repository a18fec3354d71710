"""The second step of a zonal design, as a value."""

from dataclasses import dataclass

from gridnash.schema import Faults
from gridnash.schema.settings import parse_settings


@dataclass(frozen=True)
class Redispatch:
    """How a zonal market's schedule is made to fit the grid. Pass it as a design's `then`.

    An argument that is left out follows the case's setting: `redispatch`, `redispatch_aim` or
    `redispatch_payment`.

    Parameters
    ----------
    parties : {"all", "plants"}, optional
        Whether the operator may move plants and consumers, or only plants. Storage counts among
        the plants.
    aim : {"least-cost", "overloads"}, optional
        Whether the operator makes every move that saves cost, or only the fewest MW that relieve
        the overloads.
    payment : {"cost", "market", "foreseen"}, optional
        Whether each move is paid at its cost, or at its bus's price in a redispatch market, which
        the plants may have foreseen.

    Examples
    --------
    >>> import gridnash
    >>> design = gridnash.Design.named("poolco").zonal(then=Redispatch("plants"))
    >>> round(gridnash.solve(gridnash.read_case("chao-peck"), design).redispatch_cost, 3)
    1234.954
    """

    parties: str | None = None
    aim: str | None = None
    payment: str | None = None

    def __post_init__(self) -> None:
        parse_settings(self.settings, "Redispatch", faults := Faults())
        faults.raise_any()

    @property
    def settings(self) -> dict[str, str]:
        """The case's settings that it replaces."""
        given = {
            "redispatch": self.parties,
            "redispatch_aim": self.aim,
            "redispatch_payment": self.payment,
        }
        return {key: str(word).strip().lower() for key, word in given.items() if word is not None}
