"""A participant in the markets."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from gridnash.errors import InputError

if TYPE_CHECKING:
    from gridnash.model.game import Game


class Player(ABC):
    """A participant in the markets, or many of one kind as arrays.

    Attributes
    ----------
    name : str
        Labels its variables and results. It is the class's name unless it is set.
    tables, columns : dict, optional
        The tables that it brings to a case, and its columns in the case's own tables.

    Examples
    --------
    >>> import gridnash
    >>> class Smelter(gridnash.Player):
    ...     def kkt(self, m):
    ...         use = m.variable("use", lower=0, upper=50)
    ...         m.benefit(30 * use)
    ...         m.energy.buy("3", use)
    >>> result = gridnash.solve(gridnash.read_case("three-bus"), players=[Smelter()])
    >>> result.variables["Smelter.use"].item()
    50.0
    """

    name: str

    @abstractmethod
    def kkt(self, m: "Game") -> None:
        """Declare variables and trades, and state costs, an objective or conditions.

        It may be called several times in one solve, so it must change nothing but `m`.
        """


def name_of(player: Player) -> str:
    if not isinstance(player, Player):
        raise InputError(f"a player must be an instance of a gridnash.Player, not {player!r}")
    return str(getattr(player, "name", "")) or type(player).__name__
