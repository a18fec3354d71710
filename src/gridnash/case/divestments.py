"""The plants, and the shares of plants, that merging firms sell."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from gridnash.errors import InputError, listing, suggestion

Buyers = Mapping[str, str | Mapping[Any, float] | None]
"""By plant: its buyer, or each buyer's share of it. None stands for a price taker."""

# A share of a plant that is smaller than this is left over from rounding.
_DUST = 1e-9


class Sale(NamedTuple):
    """The `share` is of the whole plant; None is all that the sellers hold. "" takes prices."""

    plant: str
    buyer: str
    share: float | None = None

    def __str__(self) -> str:
        return self.plant if self.share is None else f"{100 * self.share:.6g} % of {self.plant}"


def sales_of(buyers: Buyers, held: pd.Series) -> tuple[Sale, ...]:
    """`held` is the share that the sellers hold of each of their plants."""
    if not isinstance(buyers, Mapping | pd.Series):
        raise InputError(f"a divestment must map plants to their buyers, not {buyers!r}")
    sales: list[Sale] = []
    for key, to in buyers.items():
        if (plant := str(key)) not in held.index:
            hint = suggestion(plant, held.index) or f"; they have {listing(held.index)}"
            raise InputError(f"{plant!r} is not a plant of the merging firms{hint}")
        if isinstance(to, Mapping) and to:
            sales += _in_shares(plant, to, held[plant])
        elif pd.api.types.is_scalar(to):
            sales.append(Sale(plant, _name(to)))
        else:
            raise InputError(f"{plant} needs a buyer, or shares as in {{'New': 0.4}}, not {to!r}")
    return tuple(sales)


def _name(buyer: Any) -> str:
    return "" if pd.isna(buyer) else str(buyer).strip()


def _in_shares(plant: str, shares: Mapping[Any, float], held: float) -> list[Sale]:
    for share in shares.values():
        if not (isinstance(share, Real) and 0 < float(share) <= 1):
            raise InputError(
                f"the share of {plant} that is sold must be above 0 and at most 1, not {share!r}; "
                "write 0.4 for 40 %"
            )
    if (total := sum(shares.values())) > held + _DUST:
        raise InputError(
            f"the merging firms hold {100 * held:.6g} % of {plant}, so they cannot sell "
            f"{100 * total:.6g} % of it"
        )
    if len(shares) == 1 and total >= held - _DUST:
        return [Sale(plant, _name(buyer)) for buyer in shares]
    return [Sale(plant, _name(buyer), float(share)) for buyer, share in shares.items()]


def stakes_after(
    stakes: pd.DataFrame, firms: Sequence[str], merged: str, sold: Sequence[Sale]
) -> pd.DataFrame:
    """The rows of `plant`, `firm` and `share` once the `firms` have merged and sold."""
    rows = stakes.assign(firm=stakes["firm"].mask(stakes["firm"].isin(firms), merged))
    held = rows.groupby(["plant", "firm"], sort=False)["share"].sum().to_dict()
    for plant, buyer, share in sold:
        if (plant, merged) in held:
            moved = held[plant, merged] if share is None else share
            held[plant, merged] -= moved
            held[plant, buyer] = held.get((plant, buyer), 0.0) + moved
    left = [(*key, share) for key, share in held.items() if share > _DUST]  # type: ignore[misc]
    return pd.DataFrame(left, columns=stakes.columns)
