"""Two ways to spread the deaths of a wide age group over narrower ones."""

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.ages import label
from underfive.identities import cumulative_indicators, evaluate
from underfive.logquad import ModelChoice, solve_with_choice

#: A group with no deaths is given this share of an even spread, so that it has a logarithm.
_LEAST_SHARE = 0.01
#: The q(5y) of the pattern that serves where the data fit no schedule.
_USUAL_LEVEL = 0.03


def model_hazards(choice: ModelChoice, ends: Floats, hazards: Floats, at: Floats) -> Floats:
    """The hazard of the group that ends at each of `at`, in the model's most likely schedule
    among those that have these `hazards` in the groups that end at `ends`.
    """
    rows, grid = len(hazards), choice.models[0].age_days
    least = _LEAST_SHARE * hazards.sum(axis=1, keepdims=True) * np.diff(ends, prepend=0) / ends[-1]
    observed = np.minimum(
        -np.expm1(-np.cumsum(np.where(hazards > 0, hazards, least), axis=1)), 0.99
    )
    used = _independent(ends, grid)
    q = _solve(choice, {f"q({label(ends[i])})": observed[:, i] for i in used})
    if (failed := np.isnan(q[:, -1])).any():
        q = np.where(failed[:, None], _solve(choice, {"u5mr": np.full(rows, _USUAL_LEVEL)}), q)
    cumulative = -np.log1p(-evaluate(grid, q, cumulative_indicators(at)))
    return np.maximum(np.diff(cumulative, prepend=0.0), 1e-300)


def _solve(choice: ModelChoice, inputs: dict[str, Floats]) -> Floats:
    return solve_with_choice(choice, inputs, "conditional").q


def _independent(ends: Floats, grid: Floats) -> list[int]:
    """The model is a line between its own ages, so it can match only so many others."""
    after, on_grid = np.searchsorted(grid, ends), np.isin(ends, grid)
    taken, used = set(after[on_grid].tolist()), np.flatnonzero(on_grid).tolist()
    for index in np.flatnonzero(~on_grid & (after > 0))[::-1]:
        if not taken & {after[index] - 1, after[index]}:
            taken.add(after[index])
            used.append(index)
    return sorted(used)


def steffen(x: Floats, y: Floats, at: Floats) -> Floats:
    """Steffen's (1990) monotone cubic through non-decreasing `y`, along its last axis."""
    width = np.diff(x)
    secant = np.diff(y) / width
    slope = np.repeat(secant[..., :1], len(x), axis=-1)
    if len(x) > 2:
        # The slope of the parabola through three neighbours, limited so that nothing overshoots.
        before, after = secant[..., :-1], secant[..., 1:]
        parabola = (before * width[1:] + after * width[:-1]) / (width[:-1] + width[1:])
        slope[..., 1:-1] = np.minimum(parabola, 2 * np.minimum(before, after))
        for end, inner in ((0, 1), (-1, -2)):
            share = width[end] / (width[end] + width[inner])
            one_sided = secant[..., end] * (1 + share) - secant[..., inner] * share
            slope[..., end] = np.clip(one_sided, 0.0, 2 * secant[..., end])
    piece = np.clip(np.searchsorted(x, at, side="right") - 1, 0, len(width) - 1)
    t = (at - x[piece]) / width[piece]
    left, right, mean = slope[..., piece], slope[..., piece + 1], secant[..., piece]
    rise = left + t * (3 * mean - 2 * left - right + t * (left + right - 2 * mean))
    values: Floats = y[..., piece] + width[piece] * t * rise
    return values
