"""`market_screens`, and the tables that it gives."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridnash._display import Displayed
from gridnash._paths import PathArgument, as_path
from gridnash.case import Case
from gridnash.designs import Design, Players
from gridnash.engine import market_instance, solve
from gridnash.errors import InputError, SolveError, listing, suggestion
from gridnash.io.dialect import Dialect
from gridnash.io.output_workbook import XLSX, Cover
from gridnash.io.result_folder import input_hash
from gridnash.io.table_folder import check_format, write_table_folder
from gridnash.model import Player
from gridnash.results import Equilibrium
from gridnash.results.assumptions import period_of
from gridnash.studies.by_zone import zone_prices
from gridnash.studies.observations import Observations
from gridnash.studies.screens import output_gap, pivotal
from gridnash.studies.screens.costs import Costs
from gridnash.studies.screens.delivered import delivered_price
from gridnash.studies.screens.evidence import KIND, Evidence, cost_findings, structure_findings
from gridnash.studies.screens.observed import Observed
from gridnash.studies.screens.structure import Structure
from gridnash.studies.screens.supply import Supply
from gridnash.studies.screens.thresholds import Thresholds

_OF_STRUCTURE = ("zones", "firms", "concentration", "shares", "rsi")
_OF_COSTS = ("limits", "three_pivotal", "delivered_price", "delivered_capacity")
_OF_GAPS = ("gaps_by_plant", "output_gap")


class Screens(Displayed):
    """The regulators' screens of a case. Each table is worked out when it is first read.

    The tables from `three_pivotal` on solve the case once as a competitive market, and raise
    `SolveError` if that fails. A cartel counts as one firm, under the cartel's name. A column
    `fails` has 1 for yes and 0 for no.

    Examples
    --------
    >>> import gridnash
    >>> screens = gridnash.market_screens(gridnash.read_case("eight-zones"))
    >>> list(screens.rsi.columns)
    ['period', 'zone', 'firm', 'rsi']
    """

    def __init__(
        self,
        case: Case,
        players: tuple[Player, ...],
        merging: Iterable[str],
        observed: Observed,
        thresholds: Thresholds,
    ) -> None:
        self._case, self._players = case, players
        self._observed, self._thresholds = observed, thresholds
        self._supply = Supply(case._checked(), lambda: self._competitive, bool(players))
        self._merging = _merging_sellers(self._supply, merging)

    @cached_property
    def _competitive(self) -> Equilibrium:
        """A zonal market stays one, so that its own limits are those that bind."""
        design = Design.named("competitive")
        if coupling := Design.named(self._case.market).coupling:
            design = design.zonal(coupling)
        return solve(self._case, design, players=self._players)

    @cached_property
    def _structure(self) -> Structure:
        return Structure(self._supply, self._thresholds.rsi_threshold)

    @cached_property
    def _costs(self) -> Costs:
        return Costs(self._competitive)

    @cached_property
    def rsi(self) -> pd.DataFrame:
        """The residual supply index, with a row for each period, zone and firm.

        A firm has rows for the zones in which it has plants, or whose imports depend on it.
        """
        return self._structure.rsi()

    @cached_property
    def shares(self) -> pd.DataFrame:
        """By period, zone and firm, its MW and its share of supply, also net of forward sales."""
        return self._structure.shares()

    @cached_property
    def concentration(self) -> pd.DataFrame:
        """By period and zone, the load, capacity and imports in MW, the HHI and the lowest RSI."""
        return self._structure.concentration()

    @cached_property
    def zones(self) -> pd.DataFrame:
        """For each zone and the whole market, the means by hours and the hours with a low RSI."""
        return self._structure.zones(self._thresholds.allowed_share)

    @cached_property
    def firms(self) -> pd.DataFrame:
        """By zone and firm, its mean shares, its lowest RSI and the hours in which that is low."""
        return self._structure.firms()

    @cached_property
    def three_pivotal(self) -> pd.DataFrame:
        """The three-pivotal-supplier test, with a row for each period, binding limit and owner."""
        given = self._thresholds
        return pivotal.three_pivotal(
            self._supply, self._costs, given.min_shift_factor, given.relief_cost
        )

    @cached_property
    def limits(self) -> pd.DataFrame:
        """By limit and owner, the hours in which it fails the three-pivotal-supplier test."""
        return pivotal.by_limit(self._supply, self.three_pivotal)

    @cached_property
    def _delivered(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        prices = self._observed.zone_prices(self._supply.zones)
        if prices is None:
            prices = zone_prices(self._competitive).to_numpy()
        return delivered_price(self._supply, self._costs, prices, self._merging, self._thresholds)

    @property
    def delivered_price(self) -> pd.DataFrame:
        """The delivered price test by zone, load level and measure: the HHI, and any change."""
        return self._delivered[0]

    @property
    def delivered_capacity(self) -> pd.DataFrame:
        """By zone, load level, measure and firm, the MW that it can deliver, and its share."""
        return self._delivered[1]

    @cached_property
    def output_gap(self) -> pd.DataFrame:
        """By period and generator, the output gap in MW. It is empty where nothing was observed."""
        case, given, observed = self._supply.case, self._thresholds, self._observed
        if observed.made is None:
            raise InputError("the output gap needs the observed output: pass generation")
        prices = self._competitive.prices.to_numpy() if observed.prices is None else observed.prices
        at_plants = prices[:, case.plant_buses]
        return output_gap.output_gap(
            case, self._costs, at_plants, observed.made, given.gap_threshold, given.gap_share
        )

    @cached_property
    def gaps_by_plant(self) -> pd.DataFrame:
        """By firm and generator, the MWh of the output gap and the hours with any."""
        return output_gap.by_plant(self._supply, self.output_gap)

    @cached_property
    def _evidence(self) -> Evidence:
        """Without the competitive market, the screens that need none still stand."""
        case, given, has_gaps = self._supply.case, self._thresholds, self._observed.made is not None
        tables, notes = {name: getattr(self, name) for name in _OF_STRUCTURE}, list(self.notes)
        basis = {"Period": period_of(case)} | given.of_structure()
        try:
            tables |= {name: getattr(self, name) for name in _OF_COSTS + _OF_GAPS * has_gaps}
            basis |= given.of_costs(has_gaps) | self._observed.basis
            if self._merging:
                basis["Merger"] = f"{listing(self._supply.sellers[self._merging], 20)} merge."
        except SolveError as error:
            notes.append(
                "Warning: the screens that rest on costs are left out, as the competitive market "
                f"was not solved: {error}"
            )
        findings = [*structure_findings(self.zones, self.firms, given), *cost_findings(tables)]
        basis["Input"] = input_hash(case)
        return Evidence(case.settings.name, findings, basis, notes, tables)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of these figures should know, such as what could not be counted."""
        return (*self._observed.notes, *self._uncounted())

    def _uncounted(self) -> Iterator[str]:
        case = self._supply.case
        if np.isinf(self._supply.holdings[2]).any():
            yield (
                "Some plants have no limit on their capacity, so the zones that they can supply "
                "without limit have no shares or HHI."
            )
        if case.settings.outages:
            yield "Limits after an outage are not tested, and do not limit the imports."
        if case.has("flowgates"):
            yield "Flowgates belong to no border, so they do not limit the imports."
        if (case.numbers("firms", "strategic") < 1).any():
            yield "Only the table of contracts counts as forward sales, and not firms.strategic."
        if self._players:
            yield "Your players' assets count only in the shares, the HHI and the RSI."

    def write(self, folder: PathArgument, *, format: str | None = None) -> None:
        """Write all the tables as CSV files, whole or not at all.

        Parameters
        ----------
        folder : path
            It replaces only earlier screens. `gridnash report` makes a page from it.
        format : {"csv", "xlsx"}, optional
            With "xlsx", the folder also gets them as the Excel workbook `screens.xlsx`.

        Examples
        --------
        >>> import gridnash, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     gridnash.market_screens(gridnash.read_case("three-bus")).write(f"{folder}/screens")
        """
        check_format(format)
        words = self._evidence._asdict()
        tables, cover = words.pop("tables"), None
        if format == XLSX:
            cover = Cover(
                name=words["name"],
                subject="market screens",
                holders=[KIND],
                record=Screens,
                facts=[("Finding", text) for text in words["findings"]],
                currency=self._supply.case.settings.currency,
                assumptions=words["basis"],
                notes=words["notes"],
            )
        write_table_folder(as_path(folder, "the folder"), KIND, tables, words, cover=cover)

    def __repr__(self) -> str:
        return f"<Screens of {self._supply.case.settings.name!r}>"


def _merging_sellers(supply: Supply, merging: Iterable[str]) -> list[int]:
    if not (names := [merging] if isinstance(merging, str) else list(map(str, merging))):
        return []
    found = np.maximum(
        supply.seller_of(pd.Index(names)), supply.sellers.get_indexer(pd.Index(names))
    )
    for name in np.array(names)[found < 0].tolist():
        raise InputError(
            f"merging: {name!r} is no firm of the case{suggestion(name, supply.sellers)}"
        )
    if len(sellers := list(dict.fromkeys(found.tolist()))) < 2:
        raise InputError("a merger needs two firms or more that do not already act as one")
    return sellers


def market_screens(
    case: Case,
    prices: Observations | None = None,
    generation: Observations | None = None,
    *,
    offered: Observations | None = None,
    merging: Iterable[str] = (),
    players: Players = (),
    names: Any = None,
    **options: Any,
) -> Screens:
    """Screen a market for market power by zone and period, as regulators do.

    Parameters
    ----------
    case : Case
        Its zones are those of its buses, or else their regions. With neither, each bus of a small
        case is a zone, and a large grid is one.
    prices, generation, offered : DataFrame or path, optional
        The observed prices by bus or zone, the observed MW by generator, and the MW that each
        offered at or below the price. They are read as `calibrate` reads them. The output gap needs
        `generation`. Without `prices`, the competitive market's stand in.
    merging : list of str, optional
        Firms whose merger the delivered price test judges.
    players : list of Player, optional
        Those with an owner count with the most that they can sell.
    names : dict or path, optional
        Maps the case's names to those of the observations.
    **options
        How to read the observations' files, as for `read_case`, and any of these thresholds. A zone
        fails if the RSI is below `rsi_threshold` (1.1) in more than `allowed_share` (0.05) of the
        hours. The three-pivotal-supplier test counts plants from `min_shift_factor` (0.03), up to
        `relief_cost` (1.5) times the shadow price. The delivered price test allows `price_margin`
        (0.05) above the price, and imports pay `import_charge` (0) per MWh. A merger fails it above
        one of `hhi_levels` (1000, 1800) with the matching one of `hhi_changes` (100, 50). The
        output gap adds to a cost the lesser of `gap_threshold` (100) per MWh and `gap_share` (3)
        times it.

    Returns
    -------
    Screens

    Examples
    --------
    The others have 600 MW, and the load is 700 MW.

    >>> import gridnash
    >>> plants = dict(name=["a", "b"], firm=["A", "B"], capacity=[400, 600], marginal_cost=20)
    >>> case = gridnash.Case(
    ...     buses=["town"],
    ...     generators=plants | dict(bus="town"),
    ...     demands=[dict(name="homes", bus="town", quantity=700)],
    ... )
    >>> market_screens(case).rsi.round(3)
      period  zone firm    rsi
    0      0  town    A  0.857
    1      0  town    B  0.571
    """
    if not isinstance(case, Case):
        raise InputError(f"market_screens takes a Case, as from read_case, and not {case!r}")
    instance = market_instance(case, None, players)
    case, added = Case._of(instance.case), tuple(instance.own)
    thresholds, dialect = _split(options)
    observed = Observed.of(case._checked(), prices, generation, offered, dialect, names)
    return Screens(case, added, merging, observed, thresholds)


def _split(options: dict[str, Any]) -> tuple[Thresholds, Dialect]:
    ours, theirs = ({field.name for field in fields(kind)} for kind in (Thresholds, Dialect))
    for name in options.keys() - ours - theirs:
        raise InputError(f"market_screens has no option {name!r}{suggestion(name, ours | theirs)}")
    thresholds, dialect = ({k: v for k, v in options.items() if k in own} for own in (ours, theirs))
    return Thresholds(**thresholds), Dialect(**dialect)
