"""Settle the units that span tables: one currency, one unit for each fuel, and yearly costs."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from gridnash.errors import listing
from gridnash.schema.case_data import CaseData
from gridnash.schema.conversions import FUEL_POWERS, Conversion, scaled
from gridnash.schema.currencies import currency_of, label_of
from gridnash.schema.faults import Faults
from gridnash.schema.parse import TableParser
from gridnash.schema.units import Term

_MWH = Term("heat", Fraction(1), "MWh")


def with_units_settled(
    case: CaseData, parsers: Mapping[str, TableParser], faults: Faults
) -> CaseData:
    """`parsers` are those of the tables and the series. One that states a unit has a new frame."""
    if not any(parser.stated or parser.currencies for parser in parsers.values()):
        return case
    currency = _one_currency(case, parsers, faults)
    stated = {name: parser.stated for name, parser in parsers.items() if parser.stated}
    notes = [*_yearly_costs(case, stated), *_fuels(case, stated, faults), *_series(case, stated)]
    notes = list(dict.fromkeys([*case.settings.notes, *notes]))
    return replace(case, settings=replace(case.settings, currency=currency, notes=tuple(notes)))


def _one_currency(case: CaseData, parsers: Mapping[str, TableParser], faults: Faults) -> str:
    """The setting, which is by default what the tables state."""
    setting = case.settings.currency
    seen = [pair for parser in parsers.values() for pair in parser.currencies.items()]
    if not seen:
        return setting
    if own := currency_of(setting):
        seen.insert(0, (own, case.label("settings")))
        if own.size != 1:
            cause = f"the tables' units are converted to whole {own.word}, but currency is"
            faults.add(case.label("settings"), f"{cause} {setting!r}")
    first, source = seen[0]
    codes = first.codes
    for currency, where in seen:
        if not codes & currency.codes:
            faults.add(
                where,
                f"this is in {currency.word}, but {source} has {first.word}. A case has one "
                "currency, and gridnash knows no exchange rates",
            )
        elif codes & currency.codes != codes:
            first, source, codes = currency, where, codes & currency.codes
    return setting or label_of(codes)


def _yearly_costs(case: CaseData, stated: Mapping[str, Mapping[str, Conversion]]) -> list[str]:
    hours, scaled_ones = float(np.nansum(case.weighted_hours)), []
    for table, units in stated.items():
        for column in (column for column, unit in units.items() if unit.hourly):
            frame = case.frames[table] if table in case.frames else case.series.get(table)
            if frame is not None:
                frame[column] = frame[column] * hours
                scaled_ones.append(f"{table}.{column} from {units[column].text}")
    note = f"Scaled to the case's {hours:,g} h, at 8,760 h a year: {listing(scaled_ones)}."
    return [note] if scaled_ones else []


def _fuels(
    case: CaseData, stated: Mapping[str, Mapping[str, Conversion]], faults: Faults
) -> list[str]:
    """Each fuel is counted in the unit that its price is per, and the heat rates follow."""
    table, series = stated.get("fuels", {}), stated.get("fuels.price", {})
    rate = stated.get("generators", {}).get("heat_rate", Conversion())
    price, slope, limit = (table.get(c, Conversion()) for c in ("price", "slope", "limit"))
    if not any(unit.fuel for unit in (rate, price, slope, limit, *series.values())):
        return []
    names = case.names("fuels").tolist()
    priced = [series.get(name, price).fuel or price.fuel for name in names]
    fallback = rate.fuel if rate.scale == 1 else None
    units = [_counted_in(own or fallback or slope.fuel or limit.fuel) for own in priced]
    if rate.fuel and not fallback and None in priced:
        faults.add(
            case.label("fuels"),
            f"the heat rates are in {rate.text}, so say what the price is per, with a header such "
            "as 'price ($/MMBtu)' or 'price (EUR/GJ)'",
        )
        return []

    def factors(subject: str, given: Conversion, fuels: list[int]) -> np.ndarray:
        found = np.ones(len(names) + 1)  # The last is for a plant without a fuel.
        for k in sorted(set(fuels) - {-1}):
            if not given.fuel or not (unit := units[k]):
                continue
            if unit.kind != given.fuel.kind:
                faults.add(
                    case.label(subject.partition(".")[0]),
                    f"{subject.partition('.')[2]} is in {given.text}, but {names[k]} is counted in "
                    f"{unit.word}, and its heat content is not known. Give both in one unit",
                )
            found[k] = scaled(found[k], (given.fuel.size / unit.size) ** FUEL_POWERS[subject])
        return found[fuels]

    every, burnt = list(range(len(names))), case.positions("generators", "fuel").tolist()
    for subject in FUEL_POWERS:
        name, _, column = subject.partition(".")
        if (given := stated.get(name, {}).get(column, Conversion())).fuel:
            rows = every if name == "fuels" else burnt
            case.frames[name][column] = case.frames[name][column] * factors(subject, given, rows)
    for name, given in series.items() if "fuels.price" in case.series else ():
        case.series["fuels.price"][name] *= factors("fuels.price", given, [names.index(name)])[0]
    words = listing(dict.fromkeys(unit.word for unit in units if unit))
    if not words or (rate.fuel and None not in priced):
        return []
    return [f"Fuel is counted in {words}, also in the prices and heat rates that state no unit."]


def _counted_in(unit: Term | None) -> Term | None:
    """A price in ct/kWh becomes one per MWh, like any other."""
    return _MWH if unit and "wh" in unit.word.lower() else unit


def _series(case: CaseData, stated: Mapping[str, Mapping[str, Conversion]]) -> list[str]:
    """A series does not take its unit from its table, although its author may think so."""
    notes = []
    for key, frame in case.series.items():
        table, _, column = key.partition(".")
        unit = stated.get(table, {}).get(column, Conversion())
        bare = [name for name in frame if name not in stated.get(key, {})]
        per_kwh = unit.fuel is not None and unit.fuel.size != (_counted_in(unit.fuel) or _MWH).size
        if bare and (unit.scale != 1 or per_kwh):
            notes.append(
                f"Warning: {table} has {column} in {unit.text}, but the series {key} states no "
                f"unit, and was not converted. If it should be, write '{bare[0]} ({unit.text})'."
            )
    return notes
