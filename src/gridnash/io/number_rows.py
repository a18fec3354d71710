"""Rows of floats as text, spelt as `repr` spells them but some twenty times sooner.

orjson finds the same shortest digits. The text must not depend on who wrote it, as a result's
`input_hash` is that of its case's files.
"""

import numpy as np
import orjson

from gridnash._arrays import Floats


def number_rows(values: Floats) -> list[bytes]:
    """Each row's numbers between commas, with nothing for NaN. `values` must not be empty."""
    size = abs(values)
    # Here orjson has another form: 1e-7 for 1e-07, 0.00001 for 1e-05, and null for inf.
    other = ((size >= 1e-9) & (size < 1e-4)) | (size >= 1e16)
    left_out = other | np.isnan(values)
    plain = np.ascontiguousarray(np.where(other, np.nan, values))
    text = orjson.dumps(plain, option=orjson.OPT_SERIALIZE_NUMPY)
    if left_out.any():
        distinct, which = np.unique(values[left_out], return_inverse=True)
        words = [repr(x).encode() if x == x else b"" for x in distinct.tolist()]
        text = text.replace(b"null", b"%b") % tuple(np.array(words, dtype=object)[which].tolist())
    return text[2:-2].split(b"],[")
