"""What a result, a study or a comparison shows, in sentences."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.engine import WelfareLoss
from gridnash.errors import listing
from gridnash.report.merger_findings import LARGE_RISE, lead_of, of_concentration, of_variants
from gridnash.report.zonal import zonal_findings
from gridnash.results import Equilibrium
from gridnash.results.assumptions import weighted_by
from gridnash.results.labels import unit_of_prices
from gridnash.results.stitching import rolling_label
from gridnash.results.verdict import NO_GAIN, PROVEN
from gridnash.schema import CaseData
from gridnash.studies.by_zone import zone_prices
from gridnash.studies.comparison import Comparison
from gridnash.studies.comparison_sides import BEST_POINT
from gridnash.studies.second_design import second_design
from gridnash.studies.study import Study, rows_at
from gridnash.studies.summary import lines_of, load_by_bus, period_mean, totals_of

_MEANINGS = {
    PROVEN: "No firm can gain by changing its output.",
    NO_GAIN: "A search found no firm that could gain, but it is not a proof.",
}


class _Words:
    """Figures keep three digits of the `totals`, in whatever units those are."""

    def __init__(self, currency: str, totals: Mapping[str, float]) -> None:
        self._currency = currency
        self._price = _decimals(totals["price"])
        self._money = _decimals(totals["price"] * totals["consumption"])

    def level(self, value: float, sign: str = "") -> str:
        return f"{value:{sign}z,.{self._price}f}"

    def differ(self, prices: pd.Series) -> bool:
        return bool(len(prices) and prices.max() - prices.min() >= 10.0**-self._price / 2)

    def price(self, value: float, sign: str = "") -> str:
        return f"{self.level(value, sign)} {unit_of_prices(self._currency)}"

    def money(self, value: float) -> str:
        if abs(value) >= 1e7:
            return f"{value / 1e6:,.1f} million {self._currency}".strip()
        return f"{value:z,.{0 if abs(value) >= 100 else self._money}f} {self._currency}".strip()

    def gains(self, who: str, change: float) -> str:
        if not round(change, self._money):
            return f"{who} gain nothing"
        return f"{who} {'lose' if change < 0 else 'gain'} {self.money(abs(change))}"

    def rises(self, what: str, change: float) -> str:
        if not round(change, self._money):
            return f"{what} is unchanged"
        return f"{what} {'falls' if change < 0 else 'rises'} by {self.money(abs(change))}"


def _decimals(size: float, least: int = 2) -> int:
    return max(least, 2 - int(np.floor(np.log10(abs(size))))) if 1e-12 < abs(size) < 1 else least


def price_unit(case: CaseData) -> str:
    return unit_of_prices(case.settings.currency)


def title_of(result: Equilibrium) -> str:
    if result.window:
        return f"{result.market} on a rolling horizon"
    if result._is_equilibrium:
        return f"{result.market} equilibrium"
    return f"the best point found in {result.market}, which is not an equilibrium"


def of_status(result: Equilibrium) -> Iterator[str]:
    """Nothing for an equilibrium of all periods in a design that searches no deviations."""
    if result.window:
        yield rolling_label(result)
    if result._rules.foresees:
        meaning = _MEANINGS.get(result.status, "A firm could earn more at another output.")
        yield f"Status: {result.status}. {meaning}"


def of_result(
    result: Equilibrium, loss: WelfareLoss | None, competitive: Floats | None = None
) -> Iterator[str]:
    """`result` has no unsolved periods. `competitive` has prices by period and bus."""
    yield from of_status(result)
    case, totals = result._tables, totals_of(result)
    words, taken = _Words(case.settings.currency, totals), totals["consumption"]
    hours, several = case.weighted_hours.sum(), len(result.prices) > 1
    if taken:
        energy = f"{taken:,.{_decimals(taken, 0 if taken >= 10 else 2)}f} MWh"
        text = f"Consumers take {energy}, at a mean price of {words.price(totals['price'])}"
        text += ", weighted by consumption."
        if competitive is not None:
            price = case.weighted_hours @ (load_by_bus(result) * competitive).sum(axis=1) / taken
            text += f" With the same weights, the competitive price is {words.price(price)}."
        yield text
    prices, at = (zone_prices(result), "in zone") if result.schedule else (result.prices, "at bus")
    if words.differ(means := period_mean(case, prices).dropna()):
        yield (
            f"{f'Mean prices, {weighted_by(case)},' if several else 'Prices'} run from "
            f"{words.level(means.min())} {at} {means.idxmin()} to "
            f"{words.level(means.max())} {at} {means.idxmax()}."
        )
    if loss is not None:
        nodal = " with a price at each bus" if result.redispatch else ""
        yield (
            f"Against a competitive market{nodal}, consumers pay {words.money(loss.transfer)} more "
            f"for what they buy, and {words.money(loss.deadweight_loss)} of welfare is lost."
        )
    firms = result.firms.query("conduct > 0 and output > 0")
    if len(firms):
        name = str(firms["share"].idxmax())
        lerner = firms["lerner"][name]
        margin = f" and a Lerner index of {lerner:.2f}" if np.isfinite(lerner) else ""
        yield (
            f"The largest strategic firm is {name}, with {firms['share'].max():.0%} of the output"
            f"{margin}. The HHI of output in the whole market is {result.hhi:,.0f}."
        )
    if len(pivotal := firms.index[firms["pivotal"]]):
        yield f"The others' capacity cannot always meet the load without {listing(pivotal)}."
    if result.schedule:
        yield from zonal_findings(result, words.money)
    elif len(full := lines_of(result).query("congested_hours > 0")):
        worst = str(full["shadow_price"].idxmax())
        when = f", in {full['congested_hours'][worst] / hours:.0%} of the hours" if several else ""
        count = f"{len(full):,} limits bind, most dearly" if len(full) > 1 else "One limit binds,"
        rent = words.money(result.congestion_rent)
        worst += " (an angle limit)" if worst in held_by_angles(result) else ""
        yield f"{count} on {worst}{when}. The congestion rent is {rent}."
    elif result.flows.shape[1]:
        yield "No line is congested."
    if totals.get("unserved"):
        yield f"{totals['unserved']:,.1f} MWh are not served at the price cap."


def of_study(study: Study) -> Iterator[str]:
    if study.kind == "merger":
        yield from of_concentration(study)
    yield from _in_one_design(study)
    yield from of_variants(study)
    if added := second_design(study):
        name, second = added
        foresight = "foresee" if "gain" in second.totals else "do not foresee"
        lead = f"In {name}, where firms {foresight} congestion and price takers:"
        yield " ".join([lead, *_in_one_design(second, in_full=False)])
    yield "Mean prices are weighted by consumption, and money is for all the case's hours."
    if study.kind == "sweep" and any("elasticity" in name for name in study.inputs.columns):
        yield (
            "Each elasticity extends the demand curves differently, so consumer surplus and "
            "welfare cannot be compared between elasticities."
        )


def _in_one_design(study: Study, in_full: bool = True) -> Iterator[str]:
    totals = study._solved_totals
    if len(left := study._with_gains):
        yield (
            f"No equilibrium was found at {listing(left, 3)}. The figures there are those of the "
            "best point found, at which a firm could still gain."
        )
    words = _Words(study.currency, dict(totals[["price", "consumption"]].abs().max()))
    if study.failures:
        yield (
            f"{len(study.failures):,} of {len(study.totals):,} points have no result: "
            f"{listing(study.failures, 3)}."
        )
    if study.kind == "sweep":
        yield from _of_sweep(study, totals, words)
        return
    first, rest = totals.iloc[0], totals.iloc[1:]
    if study.kind == "screen" and len(rest):
        large = (rest["price_change"] > LARGE_RISE * abs(first["price"])).sum()
        yield (
            f"{large:,} of {len(rest):,} pairs would raise the mean price by more than "
            f"{100 * LARGE_RISE:.0f} %."
        )
    for point, row in rest.head(3 if study.kind == "screen" else len(rest)).iterrows():
        share = f" ({row['price_change'] / abs(first['price']):+z.1%})" if first["price"] else ""
        leads = {"merger": lead_of(str(point)), "screen": f"With {point}"}
        lead = leads.get(study.kind, f"In {point}")
        text = (
            f"{lead}, the mean price goes from {words.level(first['price'])} to "
            f"{words.price(row['price'])}{share}."
        )
        if not in_full:
            yield text
            continue
        text += (
            f" {words.gains('Consumers', row['consumer_surplus_change'])}, "
            f"{words.gains('producers', row['producer_surplus_change'])}, and "
            f"{words.rises('welfare', row['welfare_change'])}."
        )
        yield text + (_of_parties(study, str(point), row, words) if study.kind == "merger" else "")


def _of_parties(study: Study, point: str, row: pd.Series, words: _Words) -> str:
    rises = rows_at(study.buses if study.zones.empty else study.zones, point)["price_change"]
    most = ""
    if words.differ(rises := rises.dropna()):
        rise = words.price(rises.max(), "+")
        most = f" At the worst place, {rises.idxmax()}, the price changes by {rise}."
    parties = words.gains("The merging firms", np.nan_to_num(row["merged_profit_change"]))
    sales = ", before what their plants sell for" if study.inputs.loc[point, "divested"] else ""
    return f" {parties}{sales}.{most}"


def _of_sweep(study: Study, totals: pd.DataFrame, words: _Words) -> Iterator[str]:
    def at(point: str) -> str:
        inputs = study.inputs.loc[point]
        if inputs.isna().any() or len(inputs) > 2:
            return point
        shown = (f"{v:g}" if isinstance(v, float) else v for v in inputs)
        return " and ".join(f"{name} = {v}" for name, v in zip(inputs.index, shown, strict=True))

    for name, column, show in (
        ("The mean price", "price", words.price),
        ("Welfare", "welfare", words.money),
        ("Producer surplus", "producer_surplus", words.money),
    ):
        if (values := totals[column].dropna()).empty:
            continue
        if show(values.min()) == show(values.max()):
            which = " that has a result" if study.failures else ""
            yield f"{name} is {show(values.min())} at every point{which}."
        else:
            yield (
                f"{name} runs from {show(values.min())}, at {at(str(values.idxmin()))}, to "
                f"{show(values.max())}, at {at(str(values.idxmax()))}."
            )


def best_points(comparison: Comparison) -> Iterator[str]:
    for source in (source for source in comparison.sources if source.endswith(BEST_POINT)):
        yield f"Warning: one side is {source}."


def of_comparison(comparison: Comparison) -> Iterator[str]:
    yield from best_points(comparison)
    compared = comparison.quantities.query("compared > 0")
    differing = compared.query("max_error > 1e-9")
    for name, row in differing.head(6).iterrows():
        worst = comparison.objects.loc[str(name)].iloc[0]
        yield (
            f"{name} differs by {row['mean_error']:.3g} in the unweighted mean, and by up to "
            f"{row['max_error']:.3g} (object {worst.name}, time {worst['time']})."
        )
    if len(differing) > 6:
        yield f"These differ too: {listing(differing.index[6:])}."
    if len(equal := compared.index.drop(differing.index)):
        yield f"These agree within 1e-9: {listing(equal)}."
    if gaps := comparison.quantities["gaps"].sum():
        yield f"{gaps:,} values are on one side only."
    if count := len(comparison.unmatched[["kind", "name", "only_in"]].drop_duplicates()):
        yield f"{count:,} names, times or quantities have no match on the other side."


def held_by_angles(result: Equilibrium) -> pd.Index:
    """The lines whose shadow price is that of an angle limit."""
    tables = result.flows.to_numpy(), result.shadow_prices.to_numpy()
    return result.flows.columns[result._instance.grid.at_angle_limits(*tables)]
