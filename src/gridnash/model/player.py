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
        The name that labels the player's variables and results. By default it is the class's name.
    tables, columns : dict, optional
        The tables that the player brings to a case, and the columns that it adds to built-in ones.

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

        This method may be called several times in one solve, so it must change nothing but `m`.
        """


def name_of(player: Player) -> str:
    if not isinstance(player, Player):
        raise InputError(f"a player must be an instance of a gridnash.Player, not {player!r}")
    return str(getattr(player, "name", "")) or type(player).__name__
