"""The columns of a life table, on the abridged ages or by single years."""

from functools import cache
from itertools import pairwise

import numpy as np

from underfive._plumbing.arrays import Floats, frozen

#: The first age of each abridged group; the last is open.
AGES: Floats = frozen(np.array([0.0, 1, *range(5, 111, 5)]))
_ROUNDS = 12


def survivors(q: Floats) -> Floats:
    """l at the start of each group, from 1."""
    alive = np.cumprod(1 - q[..., :-1], axis=-1)
    return np.concatenate([np.where(np.isnan(q[..., :1]), np.nan, 1.0), alive], axis=-1)


def complete(ages: Floats, m: Floats, q: Floats) -> dict[str, Floats]:
    """m, q, a, l, d, L, T and e. `ages` start the groups, in years."""
    widths, alive = np.diff(ages, append=ages[-1]), survivors(q)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Years lived in each group for every person who enters it.
        each = np.where(m == 0, widths, q / m)
        years = np.where(m == 0, widths / 2, (each - widths * (1 - q)) / q)
    expectancy = each.copy()
    for group in range(len(ages) - 2, -1, -1):
        expectancy[..., group] += (1 - q[..., group]) * expectancy[..., group + 1]
    return {
        "m": m,
        "q": q,
        "a": years,
        "l": alive,
        "d": alive * q,
        "L": alive * each,
        "T": alive * expectancy,
        "e": expectancy,
    }


@cache
def _spline() -> Floats:
    """From values at the middles of the closed groups to ages 1 to 109, cubic in log age."""
    knots, at = np.log((AGES[:-1] + AGES[1:]) / 2 + 0.5), np.log(np.arange(1, 110) + 1.0)

    def basis(x: Floats) -> Floats:
        return np.column_stack([np.abs(x[:, None] - knots) ** 3, np.ones(len(x)), x])

    natural = np.column_stack([basis(knots)[:, -2:].T, np.zeros((2, 2))])
    weights: Floats = basis(at) @ np.linalg.inv(np.vstack([basis(knots), natural]))[:, :-2]
    return weights


def single_years(m: Floats, q: Floats) -> tuple[Floats, Floats]:
    """m and q for ages 0 to 110+, smooth, and with the deaths and person-years of each group."""
    starts, widths = AGES[1:-1].astype(int) - 1, np.diff(AGES)[1:].astype(int)

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values, starts, axis=1)

    def spread(values: Floats) -> Floats:
        return np.repeat(values, widths, axis=1)

    grouped = -np.log1p(-np.minimum(q[:, :-1], 1 - 1e-16))
    heights = np.log(grouped / np.diff(AGES))
    # The spline is moved until each group has its own hazard.
    for _ in range(_ROUNDS):
        hazard = np.exp(heights @ _spline().T)
        shortfall = grouped[:, 1:] / total(hazard)
        heights[:, 1:] += np.log(shortfall)
    hazard *= spread(shortfall)
    dying, before = -np.expm1(-hazard), np.cumsum(hazard, axis=1) - hazard
    alive = np.exp(spread(before[:, starts]) - before)
    tilt = np.gradient(np.log(hazard), axis=1) / 12 * np.exp(-hazard / 4)
    lived = dying / hazard + dying * tilt
    # What is left of each group's person-years is shared among its deaths.
    lived += dying * spread((q[:, 1:-1] / m[:, 1:-1] - total(alive * lived)) / q[:, 1:-1])
    return (
        np.column_stack([m[:, 0], dying / lived, m[:, -1]]),
        np.column_stack([q[:, 0], dying, q[:, -1]]),
    )


def labels(ages: Floats) -> list[str]:
    """As in the Human Mortality Database: 0, 1-4, 5-9, ..., 110+."""
    closed = [
        f"{start:.0f}" if end - start == 1 else f"{start:.0f}-{end - 1:.0f}"
        for start, end in pairwise(ages)
    ]
    return [*closed, f"{ages[-1]:.0f}+"]
