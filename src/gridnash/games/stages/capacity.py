"""Capacity as the first stage: investment in a closed loop (Wogrin and others 2013).

A firm chooses what it builds, and the spot market then sets its output, under its conduct there.
"""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints
from gridnash.case import Case
from gridnash.designs import Design, Players
from gridnash.engine import assemble_market
from gridnash.errors import InputError, listing
from gridnash.games.ownership import Ownership
from gridnash.games.roles import heads_of
from gridnash.games.stages.first_stage import Entry, FirstStage, with_columns
from gridnash.model import Instance
from gridnash.results import Equilibrium

CLOSED_LOOP = "closed loop"
_BUILT = "Investor.built"


class Capacity(FirstStage):
    """The leaders choose for their generators that have a capital cost. All others build after."""

    kind = CLOSED_LOOP

    def __init__(
        self,
        case: Case,
        leaders: Iterable[str] | None,
        market: str | Design | None,
        players: Players,
    ) -> None:
        super().__init__(case, market, players)
        tables, owners = self.instance.case, self.assembly.owners
        if tables.settings.reserve_margin is not None:
            raise InputError(
                f"{tables.label('settings')}: a reserve_margin clears as plants are built, so it "
                "has no place in the spot market of a closed loop; remove it"
            )
        plants, new = tables.frames["generators"], tables.buildable("generators")
        head = owners.head[owners.firm[tables.span("generators")]]
        shared = plants.index.isin(tables.frames["ownership"]["generator"])
        if (new & shared).any():
            raise InputError(
                f"{tables.label('ownership')}: {listing(plants.index[new & shared])} is owned in "
                "shares, so no firm chooses its capacity alone. Give each part a row of its own"
            )
        builders = np.unique(head[new & (plants["firm"] != "").to_numpy()]).tolist()
        self.heads = builders if leaders is None else heads_of(self.assembly, leaders)
        if not self.heads or _BUILT not in self.assembly.problem.variables:
            raise InputError(
                f"{tables.label('generators')}: a closed loop needs a generator with a firm and a "
                "capital_cost"
            )
        if idle := [leader for leader in self.heads if leader not in head[new]]:
            raise InputError(f"{listing(owners.seller[idle])} has no generator with a capital_cost")
        self._rows = np.flatnonzero(new & np.isin(head, self.heads))
        self._among_new = (np.cumsum(new) - 1)[self._rows]
        self.head, self.period = head[self._rows], np.full(len(self._rows), -1)
        self.named = plants.index[self._rows]
        self.labels = pd.MultiIndex.from_arrays(
            [owners.seller[self.head], self.named], names=["firm", "generator"]
        )
        self.lower = np.zeros(len(self._rows))
        self.upper = tables.growth("generators")[self._rows]
        self._refuse_strikes()
        self._refuse_other_building()

    def _refuse_other_building(self) -> None:
        """What else a leader builds would be chosen a stage late, and silently so."""
        owner = Ownership.of(self.assembly).owner
        for name, block in self.assembly.problem.variables.items():
            own = owner[block.span][np.isin(owner[block.span], self.heads)]
            if name != _BUILT and name.endswith(".built") and len(own):
                raise InputError(
                    f"a closed loop chooses the capacity of generators only, but "
                    f"{listing(self.assembly.owners.seller[np.unique(own)])} may also build "
                    f"{name.partition('.')[0]}. Give that a fixed size, or another owner"
                )

    def entry(self, instance: Instance) -> Entry:
        assembly = assemble_market(instance)
        variables: Ints = assembly.problem.variables[_BUILT].span.start + self._among_new
        return Entry(assembly, variables)

    def spot(self, x: Floats) -> Equilibrium:
        """What was built now stands, and its capital cost is a fixed cost."""
        tables = self.instance.case

        def stated(column: str) -> Floats:
            return tables.numbers("generators", column)[..., self._rows]

        hourly = stated("capital_cost") / (tables.weighted_hours.sum() or 1.0)
        columns = {
            "capacity": stated("capacity") + x,
            "min_output": stated("min_output") + stated("must_run_share") * x,
            "fixed_cost": stated("fixed_cost") + hourly * x,
            "capital_cost": np.full(len(x), np.nan),
            "max_build": np.full(len(x), np.inf),
        }
        return self.solve(with_columns(self.case, "generators", self._rows, columns))

    def starts(self) -> Iterator[tuple[str, Floats]]:
        built = self.solve(self.case).built["built"][self.named].to_numpy()
        yield "open loop", np.clip(built, self.lower, self.upper)
        random = np.random.default_rng(0)
        for number in count(1):
            drawn = random.uniform(0, 1, len(built)) * (built + built.mean())
            yield f"random {number}", np.clip(drawn, self.lower, self.upper)
