"""Whether a file holds each birth once, and all of them."""

from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.notes import Note
from underfive.births import sampling
from underfive.births.layouts import Layout
from underfive.errors import FileError

_IDENTITY = ("mother", "household", "line", "index")
#: A truncated history ends at five or six years; a few children prove nothing either way.
_TRUNCATED_MONTHS, _ENOUGH_CHILDREN = 72, 50


def duplicates(
    frame: pd.DataFrame, roles: dict[str, str], layout: Layout, sample: sampling.Codes
) -> Mask:
    names, found = [roles[role] for role in _IDENTITY if role in roles], np.zeros(len(frame), bool)
    if "index" not in roles or len(names) < (4 if layout.name == "MICS" else 2):
        return found
    key = sample.astype(np.int64)
    for name in names:
        column = frame[name]
        is_coded = isinstance(column.dtype, pd.CategoricalDtype)
        codes = (column.cat.codes if is_coded else column).to_numpy()
        # Hashing millions of identifiers is slow, and whole numbers are codes already.
        if codes.dtype.kind != "i" or codes.min() < 0 or codes.max() > len(key):
            codes = pd.factorize(column, use_na_sentinel=False)[0]
        key *= int(codes.max()) + 1
        key += codes
    if not (key[1:] > key[:-1]).all():
        # The same identifiers on different records mean pooled surveys, not repeats.
        suspects = np.flatnonzero(pd.Series(key).duplicated(keep=False))
        found[suspects] = frame.iloc[suspects].duplicated().to_numpy()
    return found


def refuse_recent_only(age: Floats, sample: sampling.Codes, name: str) -> None:
    """`age` is each child's at the interview."""
    for code in range(sample.max() + 1):
        own = age[sample == code] if sample.any() else age
        if _are_all_recent(own):
            raise FileError(
                f"{name} holds only births of the last {own.max() + 1:.0f} months, like a "
                "children's recode (KR). Older children's exposure and deaths are missing, so its "
                "rates would be wrong. Get the births (BR) or women's (IR) recode."
            )


def notes(age: Floats, index: "pd.Series[Any] | None") -> list[Note]:
    found = []
    if _are_all_recent(age):
        found.append(
            Note(
                "recent_births_only",
                "All births are of the last six years. If older children were left out, as in a "
                "children's recode, rates by period are wrong: get the full birth histories.",
            )
        )
    if index is not None and len(age) >= _ENOUGH_CHILDREN and sampling.is_constant(index):
        found.append(
            Note(
                "latest_births_only",
                "Every birth has the same index, as if the file held only each mother's latest "
                "birth. Rates from those alone are biased: get the full birth histories.",
            )
        )
    return found


def _are_all_recent(age: Floats) -> bool:
    return len(age) >= _ENOUGH_CHILDREN and bool(age.max() <= _TRUNCATED_MONTHS)
