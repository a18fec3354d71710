"""A player that also says what becomes of it before and after a solve."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from gridnash._arrays import Floats
from gridnash.model.player import Player
from gridnash.schema import CaseData, Faults

if TYPE_CHECKING:
    from gridnash.model.evidence import Evidence
    from gridnash.model.game import Game
    from gridnash.model.holdings import Holdings
    from gridnash.model.instance import Instance
    from gridnash.model.solved import Settlement, Solved
    from gridnash.model.window import Window


class Component(Player):
    """A player with result tables, notes, refusals and an independent check of its own.

    Every built-in player is a component. Everything that this class adds to `Player` is optional.

    Attributes
    ----------
    results : dict
        The result tables that the component adds, each as a function of the `Solved` market. They
        are worked out from stored figures alone, so a result that is read from a folder has them
        too.
    system : bool
        Whether the component is part of the market's machinery, like an operator or a regulator. It
        then has no row in `result.players`, and its costs count in `other_cost`.
    carries, resells : bool
        Whether the component only moves power between buses, either over the grid (`carries`) or by
        buying the power and selling it again (`resells`).

    Examples
    --------
    >>> from gridnash.components import Component
    >>> class Wind(Component):
    ...     results = {"wind_output": lambda solved: solved.result.variables["Wind.output"]}
    ...
    ...     def kkt(self, m):
    ...         output = m.variable("output", ["farm"], lower=0, upper=20)
    ...         m.cost(2 * output.sum())
    ...         m.energy.sell("1", output)
    >>> import gridnash
    >>> result = gridnash.solve(gridnash.read_case("three-bus"), players=[Wind()])
    >>> result.table("wind_output")["farm"].item()
    20.0
    """

    results: ClassVar[Mapping[str, Callable[[Solved], Any]]] = {}
    system: ClassVar[bool] = False
    carries: ClassVar[bool] = False
    resells: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        """Note where each `kkt` ends, so that what a subclass then adds enters its conditions."""
        super().__init_subclass__(**options)
        if (kkt := vars(cls).get("kkt")) is not None:

            @wraps(kkt)
            def stated(self: Component, m: Game) -> None:
                outer, m._author.rolls_itself = m._author.rolls_itself, "roll" in vars(cls)
                kkt(self, m)
                m._author.rolls_itself = outer
                m._problem.close_conditions()

            cls.kkt = stated  # type: ignore[method-assign, assignment]

    def takes_part(self, case: CaseData) -> bool:
        """Say whether the case has anything for the component to do. If not, `kkt` is skipped."""
        return True

    def refuse(self, instance: Instance, faults: Faults) -> None:
        """Add to `faults` any input that has no meaning in this market design."""

    def find_infeasible(self, case: CaseData, faults: Faults) -> None:
        """Add to `faults` whatever shows, without a solve, to be impossible at any price."""

    def roll(self, window: Window) -> Mapping[str, Floats]:
        """Return the columns of the case that differ in a window of a rolling horizon.

        The keys are names such as ``"storage.initial_level"``. A class that defines this method
        must itself carry from window to window all that its `kkt` ties with `m.previous`. Without
        the method, each `first` of `m.previous` is replaced by the value in the period before the
        window.

        A class with this method may also open a market for the horizon. That market has a price in
        each window, and `settle` must use those prices.
        """
        return {}

    def written(self, case: CaseData) -> Iterable[str]:
        """Return the names of the `results` that are written to a result folder."""
        return self.results if self.takes_part(case) else ()

    def restore(self, solved: Solved) -> Mapping[str, Floats]:
        """Work out, from a result's tables, the decisions that the result does not keep.

        Return each decision's values by period, under the decision's name. An asset with a check of
        its own returns the decisions on which its costs and trades depend, unless it shows them
        with `m.show`. Its costs can then be stated for each period.
        """
        return {}

    def summaries(self, solved: Solved) -> Iterable[tuple[str, pd.DataFrame, str]]:
        """Yield the tables for reports, each as its title, the table and the column to sort by."""
        return ()

    def notes(self, solved: Solved) -> Iterable[str]:
        """Yield sentences for `result.notes`, which tell a reader what to know of the result."""
        return ()

    def settle(self, solved: Solved, settlement: Settlement) -> None:
        """Add to the `settlement` the parties and payments that no other table holds."""

    def check(self, evidence: Evidence) -> None:
        """Check the component's part of a result for `verify`, without using its conditions."""

    def _supply_response(self, m: Game, assets: Holdings) -> Floats | None:
        """By firm, in place of the case's column. It is asked once every player is stated."""
        return None

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def has_own_check(player: Player) -> bool:
    """Whether its `check` was written for its `kkt`, and not for that of a base class."""
    if not isinstance(player, Component):
        return False
    bases = type(player).__mro__
    checker = next(base for base in bases if "check" in vars(base))
    modeller = next(base for base in bases if "kkt" in vars(base))
    return checker is not Component and bases.index(checker) <= bases.index(modeller)


def can_roll(player: Player | None) -> bool:
    return isinstance(player, Component) and type(player).roll is not Component.roll
