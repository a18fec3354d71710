"""Tell the totals and footers of a table from its periods."""

import re

import numpy as np
import pandas as pd

from gridnash._arrays import Mask
from gridnash.schema.cells import as_text
from gridnash.schema.numerals import DECIMAL_COMMA, DECIMAL_POINT, PLAIN, is_numeral, number
from gridnash.stamps.spelling import Texts

_TOTAL = re.compile(
    r"\b(?:(?:sub|grand)?tota(?:l|ls|le|li|les|al|ux|lt|is)|(?:zwischen|gesamt|jahres|tages)?summe"
    r"|(?:ins)?gesamt|gesamtergebnis|somme|somma|summa|suma|soma|razem|ogółem|celkem|spolu|ukupno"
    r"|összesen|yhteensä|i alt|toplam|σύνολο|итого|всего|усього|합계)\b"
    r"|合計|合计|总计|總計|小計|小计"
)
# Load blocks and seasons have such names too.
_STATISTIC = re.compile(
    r"\b(?:sum|som|all|average|avg|mean|median|max|maximum|min|minimum|count|mittel|mittelwert"
    r"|durchschnitt|moyenne|media|média|promedio|gemiddelde|średnia|среднее|平均)\b"
)
_EXTREMES = ("peak", "peak load", "energy", "spitze", "pointe")
_FOOTNOTE = re.compile(
    r"(?:sources?|notes?|quelle|fuente|fonte|bron|źródło) ?:|©|\(c\) |copyright\b|\* ?\w"
    r"|(?:generated|exported|downloaded|created) |end of "
)


def is_total(text: str) -> bool:
    return bool(_TOTAL.search(text.casefold()) or _STATISTIC.search(text.casefold()))


def is_only_total(text: str) -> bool:
    """Whether it says no more than "Total" or "Grand total (MW)" does, in any usual language."""
    bare = re.sub(r"^grand |\W*[(\[].*[)\]]$| g[eé]n[eé]ral$", "", text.casefold().strip(" :*"))
    return bool(_TOTAL.fullmatch(bare))


def footers(labels: Texts, stamped: Mask, values: pd.DataFrame) -> Mask:
    """Among stamps, any words after the last are a footer. Among names, only some words are."""
    found = np.zeros(len(labels), bool)
    others = np.flatnonzero(~stamped)
    if not len(others):
        return found
    found[others] = [is_total(text) or is_footnote(text) for text in labels[others]]
    lines = _last_lines(labels, values) & ~stamped
    found |= lines
    if 2 * stamped.sum() > (~found).sum():
        for row in range(len(labels) - 1, int(np.flatnonzero(stamped)[-1]), -1):
            dated = re.match(r"\d+(?:$|[-/.:]| \w+ \d)", labels[row])
            damaged = dated or (has_numbers(values, row) and re.search(r"\d:\d\d", labels[row]))
            if labels[row] and not damaged:
                found[row] = True
            elif not labels[row]:
                found[row] = not has_numbers(values, row) or _sums_up(values, row, stamped)
        return found
    if found.all():
        return ~found
    counted = all(label.isdigit() or ":" in label for label in labels[~found] if label)
    rest = ~found & (labels != "")
    for row in reversed(np.flatnonzero(~rest).tolist()):
        last = found[row + 1 :].all()
        if not labels[row].strip(" :*"):
            found[row] = last and _sums_up(values, row, rest)
        elif is_footnote(labels[row]) or lines[row]:
            found[row] = last and (lines[row] or not has_numbers(values, row))
        elif not is_only_total(labels[row]):
            found[row] = last and (counted or _sums_up(values, row, rest))
    return found


def _last_lines(labels: Texts, values: pd.DataFrame) -> Mask:
    """Sentences without figures at the end, and a last word such as "Peak" after counted rows."""
    found = np.zeros(len(labels), bool)
    for row in range(len(labels) - 1, 0, -1):
        label = labels[row]
        if label.casefold() in _EXTREMES:
            found[row] = row > 1 and all(text.isdigit() or is_total(text) for text in labels[:row])
        elif values.shape[1] and not has_numbers(values, row):
            # A period may have empty cells too, but its name is much like the others'.
            found[row] = label.startswith("#") or len(label.split()) > len(labels[0].split()) + 2
        if not (found[row] or is_total(label) or is_footnote(label) or not label):
            break
    return found


def is_footnote(text: str) -> bool:
    return bool(_FOOTNOTE.match(text.casefold()))


def has_numbers(values: pd.DataFrame, row: int) -> bool:
    return any(map(is_numeral, as_text(values.iloc[row])))


def _sums_up(values: pd.DataFrame, row: int, periods: Mask) -> bool:
    """Whether the row holds the sums or the means of the periods, to a few digits."""
    if periods.sum() < 2:
        return False
    cells = as_text(pd.Series(values.iloc[:, :20].to_numpy(dtype=object).ravel(), dtype=object))
    for marks in (PLAIN, DECIMAL_POINT, DECIMAL_COMMA):
        numbers = np.array([number(cell, marks) for cell in cells]).reshape(len(values), -1)
        filled = np.isfinite(numbers[row])
        above = np.nan_to_num(numbers[periods][:, filled], posinf=0, neginf=0)
        own = numbers[row, filled]
        with np.errstate(over="ignore", invalid="ignore"):
            sums = np.isclose(own, above.sum(0), rtol=1e-3)
            means = np.isclose(own, above.mean(0), rtol=1e-3) & (np.ptp(above, axis=0) > 0)
        if filled.any() and (sums | means).all():
            return True
    return False
