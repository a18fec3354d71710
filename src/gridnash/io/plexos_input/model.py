"""One model of a database: its objects, its settings, and each property's values in time.

Whatever is asked for is marked as read, so all the rest can be listed as left out.
"""

from collections import defaultdict
from collections.abc import Collection
from functools import partial
from math import nan

import numpy as np

from gridnash._arrays import Floats
from gridnash.case import Case
from gridnash.case.chosen_periods import in_periods
from gridnash.errors import InputError, listing, suggestion
from gridnash.io.dialect import Dialect
from gridnash.io.plexos_input.catalogue import Catalogue
from gridnash.io.plexos_input.database import Database, Object, Subject, key
from gridnash.io.plexos_input.horizon import Horizon, horizon_of
from gridnash.io.plexos_input.properties import Properties, compact

_SPANS = ("Day", "Week", "Month", "Year")


class Model(Catalogue):
    """Values are arrays with an entry for each period, or with one entry if they never change."""

    def __init__(
        self, database: Database, name: str | None, dialect: Dialect, periods: str | None
    ) -> None:
        super().__init__(database)
        self.chosen = self._choose(name)
        self.horizon = self._horizon()
        if periods is not None:
            whole = Case(periods=self.horizon.names.tolist())._checked()
            self.horizon = self.horizon.only(in_periods(whole, periods)["periods"].index)
        self.properties = Properties(self, self.horizon, self._scenarios(), dialect)

    def settings(self, kind: str) -> Object | None:
        """The model's Horizon, Transmission, ST Schedule or the like."""
        if self.chosen is None:
            return next(iter(self.objects(kind)), None)
        return self.child(self.chosen, kind)

    def setting(self, kind: str, name: str, default: float) -> float:
        return self.attribute(self.settings(kind), name, default)

    def has(self, subject: Subject, name: str) -> bool:
        return self.properties.has(subject, name)

    def bands(self, subject: Subject, name: str, default: float = 0.0) -> list[Floats]:
        found = self.properties.resolved(subject, name)
        return [_filled(found[band], default) for band in sorted(found)]

    def value(self, subject: Subject, name: str, default: float = 0.0) -> Floats:
        bands = self.bands(subject, name, default)
        if len(bands) > 1:
            self.lack(f"the bands after the first in {subject.kind} {name}", subject.name)
        return bands[0] if bands else np.array([default])

    def within_dates(self, subject: Subject, name: str) -> Floats:
        """NaN outside its rows' dates. Inside them, a time that no pattern covers has 0."""
        values = self.value(subject, name, nan)
        if self.has(subject, name) and np.isnan(values).any():
            return compact(
                np.where(np.isnan(values) & self.properties.dated(subject, name), 0, values)
            )
        return values

    def number(self, subject: Subject, name: str, default: float = 0.0) -> float:
        """A property that a case holds only one value of."""
        return self.steady(self.value(subject, name, default), subject, name)

    def steady(self, values: Floats, subject: Subject, what: str) -> float:
        if len(values := compact(values)) == 1:
            return float(values[0])
        self.lack(f"the change with time in {what}, whose mean is taken", subject.name)
        return float(values.mean())

    def budget(
        self, subject: Subject, name: str, scale: Floats | float, per_hour: bool = False
    ) -> float:
        """The horizon's part of the tightest limit for each Day, Week, Month or Year.

        A limit is on the total of such a span, or else on its mean `per_hour`.
        """
        least = np.inf
        for span in _SPANS:
            if self.has(subject, limit := f"{name} {span}"):
                shares = self.horizon.shares(span)
                weights = np.full(len(shares), self.horizon.hours) if per_hour else shares
                total = (self.value(subject, limit, np.inf) * scale * weights).sum()
                least = min(least, float(f"{total:.12g}"))
                if not np.isclose(shares.sum(), 1):
                    what = f"each {span.lower()}'s own {name}, which is pooled over the horizon"
                    self.lack(what, subject.name)
        return least

    def in_service(self, kind: str, default: float) -> list[Object]:
        return [member for member in self.objects(kind) if self.is_in_service(member, default)]

    def is_in_service(self, member: Object, default: float) -> bool:
        """Whether it ever has Units. If not, a note says so."""
        if self.value(member, "Units", default).max() > 0:
            return True
        if self.value(member, "Max Units Built").max() > 0:
            self.drop(member, "candidates for building")
        else:
            self.dropped.add(member)
            self.note("Out of service, with no Units", str(member))
        return False

    def _choose(self, name: str | None) -> Object | None:
        models = self.objects("Model")
        names = listing((model.name for model in models), 50)
        if name is None and len(models) > 1:
            raise InputError(
                f"{self.database.path}: it has {len(models)} models: {names}. "
                "Choose one with --model (in Python, model=)"
            )
        if name is None:
            return next(iter(models), None)
        if found := self.find("Model", name):
            return found
        hint = suggestion(name, [model.name for model in models])
        has = f"its models are {names}" if models else "it has none"
        raise InputError(f"{self.database.path}: there is no model {name!r}; {has}{hint}")

    def _horizon(self) -> Horizon:
        own = self.settings("Horizon")
        if own is None:
            self.database.notes.append("The model has no Horizon, so it has PLEXOS's default day.")
        stated: Collection[str] = self.database.attributes.get(own, ()) if own else ()
        planned = self.settings("MT Schedule") or self.settings("LT Plan")
        chronological = self.settings("ST Schedule") is not None or (
            not planned and any(key(name).startswith("chrono ") for name in stated)
        )
        where = f"{self.database.path}, {own}"
        return horizon_of(partial(self.attribute, own), chronological, where)

    def _scenarios(self) -> list[Object]:
        """In the order of reading: by Read Order, then by category, then by name."""
        database = self.database
        orders: dict[Subject, float] = defaultdict(float)
        memberships = self.members(self.chosen, "Scenarios") if self.chosen else []
        for membership in memberships:
            orders[membership] = self.attribute(membership.child, "Read Order", 0)
        for datum in database.data:
            if datum.subject in orders and key(datum.name) == "read order":
                orders[datum.subject] = datum.value
                self.read_properties.add((datum.subject, "read order"))

        def place(scenario: Object) -> tuple[float, str, str]:
            category = database.objects[scenario]
            rank = database.category_ranks.get(("Scenario", category), 0)
            return rank, key(category).strip("-"), key(scenario.name)

        return [m.child for m in sorted(memberships, key=lambda m: (orders[m], place(m.child)))]


def _filled(values: Floats, default: float) -> Floats:
    if len(values) == 1:
        return np.array([default]) if np.isnan(values[0]) else values
    return compact(np.where(np.isnan(values), default, values))
