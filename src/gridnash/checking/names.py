"""Names that look like slips of the pen, and rows that nothing uses."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from gridnash.errors import suggestion
from gridnash.schema import CaseData, Faults

_LEGAL_FORM = re.compile(r"\W+(ltd|limited|inc|llc|plc|corp|gmbh|ag|s\.?a|n\.?v|b\.?v)\.?$")
_SHORTEST = 5  # In a shorter word, one letter may well be all that tells two names apart.


def odd_names(case: CaseData, odd: Faults, sound: bool, other_owners: Iterable[str] = ()) -> None:
    """Where the case is not `sound`, a faulty reference may be what leaves a row unused.

    `other_owners` are the firms that own users' players.
    """
    firms = [("firms", "")] if case.has("firms") else [(t, "firm") for t in _owner_tables(case)]
    _near_duplicates(case, odd, "firm", firms)
    _near_duplicates(case, odd, "region", [("buses", "region")])
    if not case.frames["buses"]["zone"].equals(case.frames["buses"]["region"]):
        _near_duplicates(case, odd, "zone", [("buses", "zone")])
    _near_duplicates(case, odd, "cartel", [("firms", "cartel")])
    for table in ("buses", "generators", "demands"):
        _near_duplicates(case, odd, "name", [(table, "")], typos=False)
    if sound:
        _unused(case, odd, other_owners)


def _owner_tables(case: CaseData) -> list[str]:
    return [t for t in (*case.tables_of("plants"), "ownership") if "firm" in case.frames[t]]


def _near_duplicates(
    case: CaseData, odd: Faults, kind: str, columns: list[tuple[str, str]], typos: bool = True
) -> None:
    """Report the rarer of two spellings, at its first row. No column stands for the names."""
    uses, first = Counter[str](), dict[str, tuple[str, int]]()
    for table, column in columns:
        for row, name in enumerate(case.frames[table][column] if column else case.names(table)):
            uses[name] += 1
            first.setdefault(name, (table, row))
    if kind == "firm" and case.has("firms"):
        uses.update(
            name for t in _owner_tables(case) for name in case.frames[t]["firm"] if name in first
        )
    pairs = list(_alike((name for name, _ in uses.most_common() if name), typos))

    def where(k: int) -> str:
        table, row = first[pairs[k][0]]
        return case.where(table)(row)

    odd.add_rows(
        np.ones(len(pairs), dtype=bool),
        where,
        lambda k: f"{kind} {pairs[k][0]!r} is nearly another's; did you mean {pairs[k][1]!r}?",
    )


def _alike(names: Iterable[str], typos: bool) -> Iterator[tuple[str, str]]:
    """Each name with an earlier one that shares a key, which takes no search through pairs."""
    seen: dict[str, str] = {}
    for name in names:
        keys = _keys(name, typos)
        if twin := next((seen[key] for key in keys if key in seen), None):
            yield name, twin
        else:
            seen.update(dict.fromkeys(keys, name))


def _keys(name: str, typos: bool) -> list[str]:
    """The name without case, accents or punctuation; then, less any one letter of a long word."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = _LEGAL_FORM.sub("", plain.casefold()) if typos else plain.casefold()
    # Punctuation between digits stays, as 1-12 is not 11-2.
    parts = re.findall(r"[^\W\d_]+|\d+(?:[\W_]+\d+)*", plain)
    keys, start = ["".join(parts) or name], 0
    for part in parts if typos and len(name) < 100 else ():
        if part.isalpha() and len(part) >= _SHORTEST:
            # A last capital is a label, as in GencoA and GencoB.
            end = start + len(part) - bool(re.search(r"[a-z][A-Z]$", name) and part is parts[-1])
            keys += [keys[0][:k] + keys[0][k + 1 :] for k in range(start + 1, end)]
        start += len(part)
    return keys


def _unused(case: CaseData, odd: Faults, other_owners: Iterable[str]) -> None:
    owners = {name for table in _owner_tables(case) for name in case.frames[table]["firm"]} - {""}
    owners |= set(other_owners)
    firms = case.names("firms")
    odd.add_rows(
        ~firms.isin(owners),
        case.where("firms"),
        lambda row: f"this firm owns no plant{suggestion(firms[row], sorted(owners), 0.8)}",
    )
    cartel = case.frames["firms"]["cartel"]
    alone = ((cartel != "") & ~cartel.duplicated(keep=False)).to_numpy()
    case.report(odd, "firms", alone, "no other firm is in its cartel")
    burnt = case.names("fuels").isin(case.frames["generators"]["fuel"])
    case.report(odd, "fuels", ~burnt, "no plant burns it")
    rates = case.frames["emissions"]
    emitted = [name in rates and bool(rates[name].any()) for name in case.names("pollutants")]
    case.report(odd, "pollutants", ~np.array(emitted, dtype=bool), "no plant emits it")
