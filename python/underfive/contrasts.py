"""Differences and ratios between subgroups, whatever the method."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive.design import Codes, difference_columns
from underfive.errors import InputError

#: With fewer in a subgroup, its error is itself too uncertain.
FEW_CLUSTERS = 10
#: For two subgroups, rows of each whose cross-products are the joint covariance of their estimates.
#: Both are (periods, rows, indicators).
Paired = Callable[[int, int], tuple[Floats, Floats]]


def table(
    keys: pd.DataFrame,
    periods: list[str],
    names: Sequence[str],
    estimate: Floats,
    flags: NDArray[Any],
    paired: Paired,
    reference: object,
    ratio: bool,
) -> pd.DataFrame:
    """Each subgroup against its reference: what `differences` and `rate_ratios` share.

    Args:
        keys: A row for each subgroup.
        periods: The labels of the periods.
        names: The names of the indicators.
        estimate: As (subgroups, periods, indicators).
        flags: Of the same shape.
        paired: Gives the joint variation of two subgroups.
        reference: The level of the last key to compare with, or None for the first.
        ratio: Divide by the reference, in place of subtracting it.

    Returns:
        A row for each other subgroup, period and indicator.
    """
    own, others, shown = _pairs(keys, reference)
    error = np.empty(estimate[own].shape)
    with np.errstate(all="ignore"):
        for place, pair in enumerate(zip(own, others, strict=True)):
            rows = np.array(paired(*pair))
            rows = rows / estimate[list(pair), :, None] if ratio else rows
            error[place] = np.linalg.norm(rows[0] - rows[1], axis=1)
        scaled = np.log(estimate) if ratio else estimate
        # Without deaths or an error on one side, the error would be that of the other alone.
        vague = np.vectorize(lambda text: "no_error" in text or "not_identified" in text)(flags)
        usable = (estimate > 0) & ~vague
        error[~(usable[own] & usable[others] & (error > 0))] = np.nan
        found = difference_columns((scaled[own] - scaled[others]).ravel(), error.ravel())
        if ratio:
            found |= {name: np.exp(found[name]) for name in ("estimate", "lower", "upper")}
            found["estimate"][np.isinf(found["estimate"])] = np.nan
            found["std_error"] = found["std_error"] * found["estimate"]
    both = (flags[own] + " " + flags[others]).ravel()
    joined = np.array([" ".join(dict.fromkeys(each.split())) for each in both], dtype=object)
    columns = {
        "indicator": list(names),
        **{name: values.reshape(error.shape) for name, values in found.items()},
        "reference": shown[others, None, None],
        "flags": joined.reshape(error.shape),
    }
    return groups.period_table(keys.iloc[own], periods, columns)


def side_by_side(first: tuple[Floats, Codes], second: tuple[Floats, Codes]) -> tuple[Floats, Codes]:
    """Two subgroups' totals over the clusters that either reaches.

    Args:
        first: Totals as (..., clusters, totals), and the codes of those clusters.
        second: The same for the other subgroup.

    Returns:
        Both sets of totals joined along the last axis, and their clusters.
    """
    clusters, parts = np.union1d(first[1], second[1]), []
    for totals, own in (first, second):
        parts.append(np.zeros((*totals.shape[:-2], len(clusters), totals.shape[-1])))
        parts[-1][..., np.searchsorted(clusters, own), :] = totals
    return np.concatenate(parts, axis=-1), clusters


def _pairs(keys: pd.DataFrame, reference: object) -> tuple[list[int], list[int], NDArray[Any]]:
    """The rows compared, the reference of each, and the name of every row's level."""
    columns = [n for n in keys if not (str(n).endswith("_label") and str(n)[:-6] in keys)]
    if len(keys) < 2:
        raise InputError("There is only one group. Give `by` (--by) to have groups to compare.")
    *outer, last = columns
    values = keys[last].astype(object).where(keys[last].notna(), "(blank)")
    labels = keys.get(f"{last}_label", values).astype(object)
    shown = labels.where(labels.notna(), values).astype(str).to_numpy(dtype=object)
    within = np.zeros(len(keys), dtype=np.intp)
    for name in outer:
        codes, distinct = pd.factorize(keys[name], use_na_sentinel=False)
        within = pd.factorize(within * len(distinct) + codes)[0]
    if reference is None:
        # The level that comes first wherever it occurs, so that all are compared with the same.
        later = set(shown[1:][within[1:] == within[:-1]])
        chosen = shown == next((name for name in shown if name not in later), shown[0])
    else:
        wanted = str(reference).casefold()
        chosen = np.array(
            [
                wanted in (str(a).casefold(), b.casefold())
                for a, b in zip(values, shown, strict=True)
            ]
        )
        if not chosen.any():
            levels = list(dict.fromkeys(shown))
            raise InputError(
                f"{last} has no group {reference!r} to compare with. Choose among "
                f"{', '.join(levels[:20])}{', ...' * (len(levels) > 20)}."
            )
    of_level = dict(zip(within[chosen], np.flatnonzero(chosen).tolist(), strict=True))
    own = np.flatnonzero(~chosen).tolist()
    if not own or any(within[row] not in of_level for row in own):
        raise InputError(
            f"Groups of {last} are compared within {' and '.join(map(str, outer))}, and "
            f"{shown[chosen][0]} does not occur beside the others in each. Name another "
            "reference, or put last in `by` the column to compare."
        )
    return own, [of_level[within[row]] for row in own], shown
