"""What a table's rule reports its faults to."""

from collections.abc import Callable, Collection, Mapping

import pandas as pd

from gridnash._arrays import Mask
from gridnash.errors import suggestion
from gridnash.schema.case_data import CaseData, Pick
from gridnash.schema.faults import Faults


class Report:
    """Collects the faults that a table's rule finds in a case.

    Call the report with a table's name, a mask of its faulty rows, and the cause. It adds the file
    and the row to each message. `spoilt` marks the rows in which a number was already found faulty.

    Examples
    --------
    >>> def rule(case, report):
    ...     tanks = case.table("tanks")
    ...     report("tanks", tanks["level"] > tanks["size"], "level is above size")
    """

    def __init__(
        self,
        case: CaseData,
        spoilt: Mapping[str, Mask],
        faults: Faults,
        unreadable: Collection[str] = (),
    ) -> None:
        self._case, self._spoilt, self._faults = case, spoilt, faults
        self._unreadable = unreadable

    def __call__(self, table: str, faulty: Mask, cause: str | Callable[[Pick], str]) -> None:
        self._case.report(self._faults, table, faulty, cause)

    def of_text(self, table: str, column: str, faulty: Mask, cause: Callable[[str], str]) -> None:
        """Report the `faulty` cells of a column of text, unless they are empty.

        Each message gives the column's name and the cell's text, followed by `cause(text)`.
        """
        text = self._case.table(table)[column]
        self._faults.add_rows(
            faulty & (text != ""),
            self._case.where(table),
            lambda row: f"{column} {text[row]!r} {cause(text[row])}",
        )

    def unknown_firms(self, table: str, column: str = "firm") -> None:
        """Report each cell that names none of the case's `owners`."""
        firms = self._case.owners
        unknown = ~pd.Index(self._case.table(table)[column]).isin(firms)
        self.of_text(table, column, unknown, lambda name: f"is not a firm{suggestion(name, firms)}")

    def whole(self, table: str, cause: str) -> None:
        """Report a fault of a table as a whole, unless the table could not be read at all."""
        if table not in self._unreadable:
            self._faults.add(self._case.label(table), cause)

    def setting(self, cause: str) -> None:
        """Report a fault in the case's settings."""
        self._faults.add(self._case.label("settings"), cause)

    def sound(self, table: str) -> Mask:
        """Return the rows without a faulty number. In these, NaN always means an empty cell."""
        return ~self._spoilt[table]
