"""What the totals of each area rule out, without a solve."""

import numpy as np

from gridnash._arrays import Floats, Mask, sum_by
from gridnash.engine.diagnosis.rows import Entries, in_period, no_equilibrium
from gridnash.errors import SolveError, listing
from gridnash.model import Assembly
from gridnash.schema import Faults


def imbalances(assembly: Assembly) -> list[str]:
    """Each kind of fault, for the first period that has it."""
    totals = AreaTotals(assembly)
    periods = assembly.instance.periods
    found = []
    for kind, faulty in enumerate((totals.short, totals.forced, totals.unbounded)):
        if len(rows := np.flatnonzero(faulty.any(axis=1))):
            more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            when = f" (in period {periods[rows[0]]}{more})" if len(faulty) > 1 else ""
            found += [cause + when for cause in totals.causes(int(rows[0]))[kind].messages]
    return found


class AreaTotals:
    """By period and area: supply is `short`, or `forced` on it, or mark-ups are `unbounded`."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, instance, assets = assembly, assembly.instance, assembly.holdings
        self._area, rules = assembly.demand.area, instance.rules
        shape = (len(instance.periods), assembly.demand.areas)

        def by_area(values: Floats | Mask, area: np.ndarray = self._area) -> Floats:
            return np.broadcast_to(sum_by(values, area, shape[1]), shape)

        deliveries, asset_area = assembly.deliveries, self._area[assets.bus]
        self._least, self._most, self._load, self._most_load = map(by_area, deliveries)
        gross = np.nan_to_num(by_area(abs(deliveries.least_take)), posinf=0.0)
        self.short = self._load > self._most + 1e-12 * gross
        self.forced = self._least > self._most_load + 1e-12 * gross
        if instance.case.settings.losses:
            self.forced = np.zeros(shape, dtype=bool)
        if (transfer := instance.grid.transfer).lossy.any():
            # Links may burn a surplus, or deliver more than was sent.
            links = instance.grid.links
            start = self._area[instance.grid.ends(instance.grid.links)[0]]
            undoes = (transfer.efficiency < 1) & (links.lower < 0) & ~transfer.split
            self.forced &= by_area(transfer.lossy, start) == 0
            self.short &= by_area((transfer.efficiency > 1) | undoes, start) == 0

        least, most = assets.extent
        self._strategic = (assets.conduct > 0) & (most > least)
        unchecked = self._strategic
        if not rules.segmented and assets.owners.supply_response.any():
            unchecked = unchecked & (assets.owners.supply_response[..., assets.firm] == 0)
        response = assets.elastic_load if rules.uniform_price else assembly.demand.response
        buys = (by_area(deliveries.most_take > 0) > 0) | (self._least < 0)
        self.unbounded = buys & (by_area(response > 0) == 0) & (by_area(unchecked, asset_area) > 0)
        if rules.foresees:  # The price takers may bound the price, which only the search can tell.
            self.unbounded = np.zeros(shape, dtype=bool)
        if assembly.selling.shed is not None:
            self.short = self.unbounded = np.zeros(shape, dtype=bool)

    def errors(self) -> dict[int, SolveError]:
        faulty = np.flatnonzero((self.short | self.forced | self.unbounded).any(axis=1)).tolist()
        if not faulty:
            return {}
        entries = Entries.of_purchases(self._assembly), Entries.of_assets(self._assembly)
        return {
            row: no_equilibrium(c for faults in self.causes(row, entries) for c in faults.messages)
            for row in faulty
        }

    def causes(
        self, row: int, entries: tuple[Entries, Entries] | None = None
    ) -> tuple[Faults, Faults, Faults]:
        assembly, assets, area = self._assembly, self._assembly.holdings, self._area
        loads, plants = entries or (Entries.of_purchases(assembly), Entries.of_assets(assembly))
        fixed, forced = in_period(row, loads.least), in_period(row, plants.least)

        def largest_load(k: int) -> str:
            return loads.first((area[loads.bus] == k) & (fixed > 0), -fixed)

        def place(k: int) -> str:
            buses = assembly.instance.grid.buses[area == k]
            return f"the island of {'buses' if len(buses) > 1 else 'bus'} {listing(buses)}"

        def firms(k: int) -> str:
            there = in_period(row, self._strategic) & (area[assets.bus] == k)
            return listing(assets.owners.names[np.unique(assets.firm[there])])

        short = Faults()
        surplus = Faults()
        unbounded = Faults()
        short.add_rows(
            self.short[row],
            largest_load,
            lambda k: (
                f"load cannot be served: {place(k)} has {self._load[row, k]:,.12g} MW of fixed "
                f"load and {self._most[row, k]:,.12g} MW of capacity"
            ),
        )
        surplus.add_rows(
            self.forced[row],
            lambda k: plants.first((area[plants.bus] == k) & (assets.firm >= 0), -forced),
            lambda k: (
                f"output cannot be absorbed: {place(k)} has {self._least[row, k]:,.12g} MW of "
                f"minimum output and {self._most_load[row, k]:,.12g} MW of load, net of negative "
                "loads"
            ),
        )
        unbounded.add_rows(
            self.unbounded[row],
            largest_load,
            lambda k: (
                f"Cournot firms ({firms(k)}) face only fixed demand on {place(k)}, so their "
                "mark-up has no bound. Give an elasticity in the demands table or with "
                "--elasticity -0.3, or use the competitive market"
            ),
        )
        return short, surplus, unbounded
