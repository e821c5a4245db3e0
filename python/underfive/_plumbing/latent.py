"""Stating a latent Gaussian model for the core, and summarizing its draws."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from underfive import _core
from underfive._plumbing.arrays import Floats
from underfive._plumbing.runtime import Progress

Places = NDArray[np.intp]
#: Latent values and their coefficients. All broadcast together, and each place is one row.
Terms = Sequence[tuple[ArrayLike, ArrayLike]]

#: With fewer effective points than this, the integration over the scales is rough.
FEW_POINTS = 4


class Scale(NamedTuple):
    """A standard deviation to integrate over. The priors are those of the core's `ScalePrior`."""

    name: str
    prior: Literal["exponential", "lognormal", "gamma", "bym2", "paired"]
    parameters: tuple[float, float]
    start: float

    @classmethod
    def exponential(cls, name: str, mean: float) -> "Scale":
        return cls(name, "exponential", (1 / mean, 0.0), mean / 2)


class Sparse(NamedTuple):
    starts: NDArray[np.uintp]
    columns: NDArray[np.uint32]
    values: Floats


class Draws(NamedTuple):
    #: As (draws, latent values). Successive pairs mirror each other.
    latent: Floats
    scales: dict[str, Floats]
    effective_points: float

    def combine(self, terms: Terms) -> Floats:
        """The rows that `terms` describe, with draws on a last axis."""
        by_value = self.latent.T
        return np.asarray(sum(by_value[np.asarray(i)] * np.asarray(c)[..., None] for i, c in terms))

    def notes(self) -> list[str]:
        if self.scales and self.effective_points < FEW_POINTS:
            return [
                "The amount of smoothing is poorly determined, so the limits are rough and may be "
                "too narrow."
            ]
        return []


class _Rows:
    def __init__(self) -> None:
        self.widths: list[Places] = [np.zeros(1, np.intp)]
        self.columns: list[Places] = [np.zeros(0, np.intp)]
        self.values: list[Floats] = [np.zeros(0)]

    def add(self, terms: Terms, divisor: ArrayLike = 1.0) -> tuple[int, ...]:
        shape = np.broadcast_shapes(np.shape(divisor), *(np.shape(a) for t in terms for a in t))
        columns = np.empty((*shape, len(terms)), np.intp)
        values = np.empty(columns.shape)
        for place, (own, coefficient) in enumerate(terms):
            columns[..., place], values[..., place] = own, np.divide(coefficient, divisor)
        used = values != 0
        self.widths.append(used.sum(axis=-1).ravel())
        self.columns.append(columns[used])
        self.values.append(values[used])
        return shape

    def add_sum(self, columns: Places) -> None:
        self.widths.append(np.array([len(columns)]))
        self.columns.append(columns)
        self.values.append(np.ones(len(columns)))

    def sparse(self) -> Sparse:
        return Sparse(
            np.concatenate(self.widths).cumsum(dtype=np.uintp),
            np.concatenate(self.columns).astype(np.uint32),
            np.concatenate(self.values),
        )


def _flat(values: ArrayLike, shape: tuple[int, ...], kind: Any = np.float64) -> Any:
    return np.full(shape, values, kind).ravel()


class LatentModel:
    """Latent values, their normal priors, and observations of sums of them."""

    def __init__(self) -> None:
        self.size = 0
        self.scales: list[Scale] = []
        self.ranks: list[float] = []
        self._prior, self._constraints, self._cells = _Rows(), _Rows(), _Rows()
        self._parts: dict[str, list[Any]] = {
            name: [np.zeros(0)] for name in ("means", "offsets", "values", "variances")
        } | {"scale_of_row": [np.zeros(0, np.int64)]}
        self._cells_each: list[Places] = [np.zeros(1, np.intp)]

    def values(self, *shape: int) -> Places:
        """New latent values. Without a call to `normal`, their prior is flat."""
        first, self.size = self.size, self.size + math.prod(shape)
        return np.arange(first, self.size).reshape(shape)

    def scale(self, scale: Scale) -> int:
        self.scales.append(scale)
        self.ranks.append(0.0)
        return len(self.scales) - 1

    def normal(
        self,
        terms: Terms,
        *,
        mean: ArrayLike = 0.0,
        deviation: ArrayLike = 1.0,
        scale: int | None = None,
        rank: int | None = None,
    ) -> None:
        """Each row is normal, with `deviation` times the scale as its standard deviation.

        `rank` is the number of dimensions that the rows add, if not one for each.
        """
        shape = self._prior.add(terms, deviation)
        self._parts["means"].append(_flat(np.divide(mean, deviation), shape))
        self._parts["scale_of_row"].append(_flat(-1 if scale is None else scale, shape, np.int64))
        if scale is not None:
            self.ranks[scale] += math.prod(shape) if rank is None else rank

    def independent(
        self, *shape: int, deviation: ArrayLike = 1.0, scale: int | None = None
    ) -> Places:
        """New latent values that are independent and normal about zero."""
        places = self.values(*shape)
        self.normal([(places, 1.0)], deviation=deviation, scale=scale)
        return places

    def sum_to_zero(self, places: Places) -> None:
        self._constraints.add_sum(places)

    def observe(
        self,
        terms: Terms,
        offsets: ArrayLike,
        values: Floats,
        variances: ArrayLike = math.nan,
        cells_each: Places | None = None,
    ) -> None:
        """Poisson counts, or with `variances` normal values, about ln Σ exp(row + offset).

        The sum is over so many successive rows as `cells_each` says; by default one.
        """
        self._parts["offsets"].append(_flat(offsets, self._cells.add(terms)))
        self._parts["values"].append(values.ravel())
        self._parts["variances"].append(_flat(variances, values.shape))
        self._cells_each.append(np.ones(values.size, np.intp) if cells_each is None else cells_each)

    def statement(self) -> dict[str, Any]:
        """The model as the core takes it."""
        return {
            "size": self.size,
            "prior_rows": self._prior.sparse(),
            "scales": self.scales,
            "ranks": self.ranks,
            "constraints": self._constraints.sparse(),
            "cells": self._cells.sparse(),
            "starts": np.concatenate(self._cells_each).cumsum(dtype=np.uintp),
            **{name: np.concatenate(parts) for name, parts in self._parts.items()},
        }

    def sample(self, draws: int, seed: int, progress: Progress | None = None) -> Draws:
        count = len(self.scales)
        found = _core.sample_latent(
            **self.statement(),
            points=points_for(count),
            pairs=draws // 2,
            seed=seed % 2**64,
            progress=progress,
        )
        latent = found["latent"].reshape(-1, self.size)
        scales = found["scales"].reshape(len(latent), count).T
        names = [scale.name for scale in self.scales]
        return Draws(latent, dict(zip(names, scales, strict=True)), found["effective_points"])


def points_for(scales: int) -> int:
    """How many sets of scales are weighed. Most count, since the proposal follows the posterior."""
    return 16 + 6 * scales


def quantiles(draws: Floats, levels: Sequence[float]) -> Floats:
    """Along the last axis, with the levels on a first axis."""
    ordered, count = np.sort(draws, axis=-1), draws.shape[-1]
    below, share = np.divmod(np.clip(np.array(levels) * count - 0.5, 0, count - 1), 1)
    low = ordered[..., below.astype(np.intp)]
    high = ordered[..., np.minimum(below + 1, count - 1).astype(np.intp)]
    return np.asarray(np.moveaxis(low + share * (high - low), -1, 0))


def summarize(draws: Floats) -> dict[str, Floats]:
    """The median and 95% limits along the last axis."""
    found = quantiles(draws, (0.5, 0.025, 0.975))
    return dict(zip(("estimate", "lower", "upper"), found, strict=True))
