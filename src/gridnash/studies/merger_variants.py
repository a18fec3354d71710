"""A merger again under other assumptions, to see whether its finding survives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from gridnash.case import Case
from gridnash.case.mergers import Deal
from gridnash.designs import Players
from gridnash.errors import InputError, listing
from gridnash.model import Instance
from gridnash.studies.by_zone import WHOLE_MARKET
from gridnash.studies.concentration import concentration
from gridnash.studies.details import with_stakes
from gridnash.studies.first_stage import FirstStage
from gridnash.studies.merger_terms import AFTER, BEFORE, on_held_curves, saving
from gridnash.studies.points import Chain, solve_points
from gridnash.studies.study import FAILED, Study, as_assumptions
from gridnash.studies.summary import Summary
from gridnash.studies.sweep import grid, spelt, variations
from gridnash.studies.variation import COVER, Input, Variation

_COMPARED = ("price", "consumer_surplus", "welfare")
_OF_SHARES = {
    "hhi": "static_hhi",
    "hhi_change": "static_hhi_change",
    "merged_share": "merged_share",
}


@dataclass(frozen=True)
class _Varied:
    variation: Variation
    deal: Deal
    players: Players

    def __call__(self, case: Case) -> Case:
        merged = on_held_curves(self.deal, self.players)(self.variation(case))
        # A new buyer has the same cover as the other firms, unless the user set some firm's own.
        inputs = dict(self.variation.values)
        if (cover := inputs.get(Input("", COVER))) is None or not self.deal.sold:
            return merged
        if any(given[:2] == ("firms", "strategic") for given in inputs):
            return merged
        return Input("", COVER).changed(merged, cover)


class Variants(NamedTuple):
    """By the variant's name: its `inputs`, what they change in the `case`, and its deals."""

    case: Case
    inputs: pd.DataFrame
    changes: Mapping[str, Variation]
    deals: Mapping[str, Mapping[str, Deal]]

    @staticmethod
    def of(
        case: Case, instance: Instance, vary: Mapping[str, Iterable[Any]], deals: Mapping[str, Deal]
    ) -> "Variants":
        """Bad input is refused here, before any point is solved."""
        table = grid(vary)
        table.index = pd.Index(
            ", ".join(f"{name} = {spelt(value)}" for name, value in zip(table, row, strict=True))
            for row in table.astype(object).to_numpy()
        )
        saved = [name for name in table.columns if name.strip().lower() == "savings"]
        case, changes = variations(case, instance, table.drop(columns=saved))
        each = dict.fromkeys(changes, deals)
        for name, change in changes.items():
            if Input("", "firms") in dict(change.values):
                raise InputError("a merger cannot vary firms, as that replaces those that merge")
            try:
                change(case)
                for share in (table[column][name] for column in saved):
                    each[name] = {p: saving(case._checked(), d, share) for p, d in deals.items()}
            except InputError as error:
                raise InputError(f"At {name}: {error}") from None
        shown = table.apply(lambda cells: cells if cells.dtype.kind in "fi" else cells.map(spelt))
        return Variants(case, shown, changes, each)

    def added_to(self, study: Study, players: Players, first_stage: FirstStage) -> Study:
        # Variants that differ only in their savings share the market before the merger.
        labels: dict[tuple[Variation, Deal], str] = {}
        for name, change in self.changes.items():
            for deal in self._points(name).values():
                labels.setdefault((change, deal), str(len(labels)))
        changes = {label: _Varied(*pair, players) for pair, label in labels.items()}
        chain = Chain.of(self.case, players, first_stage, with_stakes)
        found = solve_points(chain, changes, None, None, False)
        tables, notes = {}, []
        for name, change in self.changes.items():
            own = {point: found[labels[change, deal]] for point, deal in self._points(name).items()}
            tables[name] = _of_variant(own, self.deals[name][AFTER])
            failed = {why: p for p, why in reversed(own.items()) if isinstance(why, str)}
            notes += [f"With {name}, {point} has no result: {why}" for why, point in failed.items()]
        variants = pd.concat(tables, names=["variant", "point"])
        inputs = self.inputs.loc[variants.index.get_level_values(0)].set_axis(variants.index)
        return replace(
            study,
            variants=pd.concat([inputs, variants], axis=1),
            notes=(*study.notes, *notes),
            assumptions=pd.concat([study.assumptions, as_assumptions({"Variants": self._about})]),
        )

    @property
    def _about(self) -> str:
        text = (
            f"Each variant changes {listing(self.inputs, 12)}, and solves every point again in "
            "this design. All else is as stated here."
        )
        if Input("", COVER) in dict(next(iter(self.changes.values())).values):
            text += (
                " Contract cover is the share of its competitive output that each strategic firm "
                "has sold forward, on top of any contracts in the case."
            )
        return text

    def _points(self, name: str) -> dict[str, Deal]:
        return {BEFORE: Deal(()), **self.deals[name]}


def _of_variant(points: Mapping[str, Summary | str], deal: Deal) -> pd.DataFrame:
    solved = {name: point for name, point in points.items() if isinstance(point, Summary)}
    levels = {name: point.totals.iloc[0] for name, point in solved.items()}
    table = pd.DataFrame(levels, dtype=float).T.reindex(list(points), columns=list(_COMPARED))
    table = table.join((table - table.iloc[0]).add_suffix("_change"))
    shares = pd.DataFrame(columns=list(_OF_SHARES), dtype=float)
    if BEFORE in solved:
        shares = pd.DataFrame(concentration(solved, deal).xs(WHOLE_MARKET, level="zone"))
    table = table.join(shares[list(_OF_SHARES)].rename(columns=_OF_SHARES))
    return table.assign(status=[solved[n].status if n in solved else FAILED for n in points])
