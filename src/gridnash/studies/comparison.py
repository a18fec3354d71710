"""Put two sets of results side by side, and say where they differ."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from gridnash._display import Displayed
from gridnash._paths import PathArgument
from gridnash.errors import InputError, listing, suggestion
from gridnash.io.dialect import Dialect
from gridnash.io.name_map import read_categories, read_names
from gridnash.io.quantities import named
from gridnash.studies.comparison_errors import Pair
from gridnash.studies.comparison_sides import Results, Side, key_of, open_side
from gridnash.studies.comparison_times import lined_up, stamped


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """The differences between two sets of results, A and B, as `compare` measures them.

    An error is A less B. A gap is a value on one side and an empty cell on the other.

    Attributes
    ----------
    quantities : pandas.DataFrame
        The errors of each quantity, such as the price, in that quantity's own unit.
    objects : pandas.DataFrame
        The errors by quantity and object, such as a bus or a plant, from the largest down.
    times : pandas.DataFrame
        The errors by quantity and time, from the largest down.
    unmatched : pandas.DataFrame
        The quantities, objects and times that only one side has.
    sources : tuple of str
        The labels of A and B, with their paths if they were read from files.
    notes : tuple of str
        What was not read, and what was left out or assumed in lining up the times.

    Examples
    --------
    >>> import gridnash
    >>> result = gridnash.solve(gridnash.read_case("three-bus"))
    >>> compare(result, result).failures(tolerance=0)
    []
    """

    quantities: pd.DataFrame
    objects: pd.DataFrame
    times: pd.DataFrame
    unmatched: pd.DataFrame
    sources: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def failures(self, tolerance: float, *, overlap: bool = False) -> list[str]:
        """List the reasons why A does not reproduce B within an absolute tolerance.

        The list is empty if A does reproduce B. The tolerance is in each quantity's own unit.
        A must have every object and time that B has, unless only the `overlap` is to be judged.
        """
        if not (isinstance(tolerance, Real) and 0 <= tolerance < np.inf):
            raise InputError(f"tolerance must be a number, 0 or more, not {tolerance!r}")
        return [
            f"{name}: {cause}"
            for name in self.quantities.index
            for cause in self._causes(name, tolerance, overlap)
        ]

    def _causes(self, name: str, tolerance: float, overlap: bool) -> Iterator[str]:
        figures = self.quantities.loc[name]
        if not figures["compared"]:
            yield "nothing was compared"
        if figures["max_error"] > tolerance:
            worst = self.objects.loc[name].iloc[0]
            yield (
                f"the error is {figures['max_error']:.6g} for {worst.name} at {worst['time']}, "
                f"above the tolerance of {tolerance:g}"
            )
        if figures["gaps"]:
            objects, times = (
                t.loc[name].query("gaps > 0").index for t in (self.objects, self.times)
            )
            yield f"one side is empty for {listing(objects, 3)} at {listing(times, 3)}"
        lacking = self.unmatched.query("quantity == @name and only_in == 'B'")
        for kind, names in () if overlap else lacking.groupby("kind")["name"]:
            yield f"A lacks B's {kind}{'s' * (len(names) > 1)} {listing(names, 3)}"

    def __repr__(self) -> str:
        return f"<Comparison of {listing(self.quantities.index)}>"


def compare(
    a: Results,
    b: Results,
    *,
    quantity: str | Iterable[str] | None = None,
    names: PathArgument | Mapping[str, str] | None = None,
    categories: PathArgument | Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal_comma: bool | None = None,
    dayfirst: bool | None = None,
    hour_ending: bool | None = None,
    timezone: str | None = None,
) -> Comparison:
    """Line up two sets of results by name and time, and measure A less B.

    Parameters
    ----------
    a, b : Equilibrium, path or pandas.DataFrame
        A result or its folder, a PLEXOS archive or export, a table from `read_plexos`, or a wide
        CSV table or a folder of them.
    quantity : str or list of str, optional
        Only these quantities are compared. It also says what a single table holds, if the table's
        name does not.
    names : dict or path, optional
        It maps A's names to B's.
    categories : dict or path, optional
        It maps A's names to categories, for a B that has sums by category. Prices are not summed.
    encoding, decimal_comma, dayfirst, hour_ending, timezone : optional
        They settle what a file leaves open, as in `read_case`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.read_case("hobbs-duopoly")
    >>> a, b = gridnash.solve(case), gridnash.solve(case, "competitive")
    >>> round(compare(a, b, quantity="price").quantities["max_error"].item(), 2)
    10.0
    """
    dialect = Dialect(encoding, decimal_comma, dayfirst, hour_ending, timezone)
    wanted = _wanted(quantity)
    renamed = {} if names is None else read_names(names, dialect)
    sides = open_side(a, "A", wanted, dialect), open_side(b, "B", wanted, dialect)
    groups = {} if categories is None else read_categories(categories, dialect)
    pairs, figures, notes = {}, {}, [note for side in sides for note in side.notes]
    for key in _shared(sides, wanted):
        one, other = (side.quantities[key] for side in sides)
        ours, theirs = (
            stamped(side.quantities[key].read(), side.label, dialect.reading) for side in sides
        )
        first, second, more = lined_up(one.name, ours, theirs, dialect.reading)
        notes += more
        if "/" not in one.unit + other.unit and "price" not in key.split():
            first = _summed(first, {n: c for n, c in groups.items() if c in second})
        pairs[one.name] = pair = Pair(first, second, renamed)
        unit = " vs ".join(dict.fromkeys(filter(None, (one.unit, other.unit))))
        figures[one.name] = {"unit": unit, **pair.overall()}
    if not any(pair.both.any() for pair in pairs.values()):
        raise InputError(_nothing_in_common(sides, *next(iter(pairs.items()))))

    unmatched = [
        (item.name, "quantity", item.name, letter)
        for letter, side, rest in zip("AB", sides, sides[::-1], strict=True)
        for key, item in side.quantities.items()
        if not wanted and key not in rest.quantities
    ]
    unmatched += [
        (name, kind, label, letter)
        for name, pair in pairs.items()
        for (kind, letter), labels in pair.unmatched.items()
        for label in labels
    ]
    objects, times = (
        pd.concat({name: p.by(axis) for name, p in pairs.items() if p.a.size}, names=["quantity"])
        for axis in (0, 1)
    )
    return Comparison(
        pd.DataFrame.from_dict(figures, orient="index").rename_axis("quantity"),
        objects,
        times,
        pd.DataFrame(unmatched, columns=["quantity", "kind", "name", "only_in"], dtype=str),
        tuple(side.label for side in sides),
        tuple(dict.fromkeys(notes)),
    )


def _summed(table: pd.DataFrame, categories: Mapping[str, str]) -> pd.DataFrame:
    """A sum with an empty cell in it is empty."""
    if not table.columns.isin(list(categories)).any():
        return table
    members = table.T.groupby([categories.get(name, name) for name in table.columns], sort=False)
    return members.sum().where(members.count().eq(members.size(), axis=0)).T


def _wanted(quantity: str | Iterable[str] | None) -> list[str]:
    if quantity is None:
        return []
    several = isinstance(quantity, Iterable) and not isinstance(quantity, str)
    given = list(quantity) if several else [quantity]
    if not all(isinstance(name, str) and key_of(name) for name in given):
        raise InputError(f"quantity must be a name such as 'price', or several, not {quantity!r}")
    return [named(str(name)) or str(name) for name in given]


def _shared(sides: tuple[Side, Side], wanted: list[str]) -> list[str]:
    offers = [[item.name for item in side.quantities.values()] for side in sides]
    if absent := [
        f"{side.label} has no {name}; it has {listing(offer, 12)}{suggestion(name, offer, 0.8)}"
        for name in wanted
        for side, offer in zip(sides, offers, strict=True)
        if key_of(name) not in side.quantities
    ]:
        raise InputError(*absent)
    first, second = (side.quantities for side in sides)
    if keys := [key for key in dict.fromkeys(map(key_of, wanted)) or first if key in second]:
        return keys
    advice = "If a table's name does not say what it holds, give it alone with --quantity"
    raise InputError(_samples("quantity", sides, offers, advice))


def _nothing_in_common(sides: tuple[Side, Side], name: str, pair: Pair) -> str:
    if pair.objects.empty:
        advice = "Pair A's names with B's in a file, and pass it as --names or --categories"
        return _samples(f"name for {name}", sides, [t.columns for t in pair.tables], advice)
    if pair.times.empty:
        advice = "Times must overlap. Periods like 05/07/2020 need --dayfirst or --monthfirst"
        return _samples(f"time for {name}", sides, [t.index for t in pair.tables], advice)
    return (
        f"nothing to compare: no cell of {name} is filled in {' and '.join(s.label for s in sides)}"
    )


def _samples(
    what: str, sides: tuple[Side, Side], labels: Sequence[Iterable[object]], advice: str
) -> str:
    rows = (
        f"\n  {side.label} has {listing(own) or 'none'}"
        for side, own in zip(sides, labels, strict=True)
    )
    return f"A and B have no {what} in common:{''.join(rows)}\n{advice}"
