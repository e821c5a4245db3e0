"""The latent Gaussian engine again, in NumPy with dense factors: a peer for speed, and a check."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from typing import Any
from unittest import mock

import numpy as np
from scipy import linalg, sparse, stats

from underfive._plumbing.latent import Draws, LatentModel, Scale, points_for


def matrix(rows: Any, size: int) -> Any:
    parts = rows.values, rows.columns.astype(int), rows.starts.astype(int)
    return sparse.csr_array(parts, shape=(len(rows.starts) - 1, size))


def log_prior(scales: list[Scale], logs: Any, exp: Any = np.exp, log: Any = np.log) -> Any:
    total = 0.0
    for place, (_, kind, (first, second), _) in enumerate(scales):
        own = logs[place]
        if kind == "exponential":
            total += own - first * exp(own)
        elif kind == "lognormal":
            total -= ((own - np.log(first)) / second) ** 2 / 2
        elif kind == "gamma":
            total -= 2 * first * own + second * exp(-2 * own)
        elif kind == "bym2":
            variance = exp(2 * own) + exp(2 * logs[place + 1])
            share = exp(2 * own) / variance
            total += (
                log(variance) / 2 - first * variance**0.5 + log(share) + second * log(1 - share)
            )
    return total


class Dense:
    """For observations of one cell each."""

    def __init__(self, model: LatentModel) -> None:
        self.given = given = model.statement()
        size, self.is_count = given["size"], np.isnan(given["variances"])
        rows, cells = matrix(given["prior_rows"], size), matrix(given["cells"], size)
        # Products with the data's rows are quicker dense only while they are small.
        self.cells = cells.toarray() if size < 200 else cells
        self.constraints = matrix(given["constraints"], size).toarray()
        groups = [given["scale_of_row"] == n for n in (*range(len(given["scales"])), -1)]
        self.precisions = [(rows[own].T @ rows[own]).tocoo() for own in groups]
        self.pulls = np.array([rows[own].T @ given["means"][own] for own in groups])
        self.squares = np.array([given["means"][own] @ given["means"][own] for own in groups])
        self.start = np.zeros(size)

    def _condition(self, vectors: Any, reach: Any) -> Any:
        excess = self.constraints @ vectors
        return vectors - reach @ np.linalg.solve(self.constraints @ reach, excess)

    def mode(self, logs: Any) -> tuple[float, Any, Any, Any]:
        """The log density of the scales, the mode, its factor, and the constraints' reach."""
        given, weights, x = self.given, np.append(np.exp(-2 * logs), 1), self.start
        prior, pull = np.zeros((len(x), len(x))), weights @ self.pulls
        for weight, part in zip(weights, self.precisions, strict=True):
            prior[part.row, part.col] += weight * part.data
        for _ in range(100):
            eta = self.cells @ x + given["offsets"]
            information = np.where(self.is_count, np.exp(eta), 1 / given["variances"])
            y = given["values"]
            score = np.where(self.is_count, y - information, (y - eta) * information)
            data = self.cells.T @ (self.cells * information[:, None])
            hessian = prior + (data.toarray() if sparse.issparse(data) else data)
            factor = linalg.cho_factor(hessian, overwrite_a=True, check_finite=False)
            gradient = self.cells.T @ score + pull - (pushed := prior @ x)
            solved = linalg.cho_solve(
                factor, np.c_[gradient, self.constraints.T], check_finite=False
            )
            step, reach = self._condition(solved[:, 0], solved[:, 1:]), solved[:, 1:]
            if (promise := step @ gradient) < 1e-3:
                break
            x = x + step / max(1, np.abs(step).max())
        fit = np.where(self.is_count, y * eta - information, -score * (y - eta) / 2).sum()
        fit += pull @ x - (pushed @ x + weights @ self.squares - promise) / 2
        volume = (
            np.log(np.diag(factor[0])).sum() + np.linalg.slogdet(self.constraints @ reach)[1] / 2
        )
        self.start = x + step
        density = fit - volume - np.dot(given["ranks"], logs) + log_prior(given["scales"], logs)
        return density, self.start, factor[0], reach

    def _climb(self, logs: Any) -> tuple[Any, Any]:
        """Newton's method on the scales, by finite differences: their mode and covariance."""
        moves, count = 0.2 * np.eye(len(logs)), len(logs)
        for _ in range(25):
            centre = self.mode(logs)[0]
            up, down = (np.array([self.mode(logs + m)[0] for m in s * moves]) for s in (1, -1))
            curvature = np.diag(2 * centre - up - down)
            for a, b in combinations(range(count), 2):
                curvature[b, a] = up[a] + up[b] - centre - self.mode(logs + moves[a] + moves[b])[0]
            sizes, axes = np.linalg.eigh(curvature / 0.04)
            covariance = axes / np.maximum(sizes, 0.5) @ axes.T
            step = covariance @ (gradient := (up - down) / 0.4)
            logs = logs + step / max(1, np.abs(step).max())
            if step @ gradient < 0.2:
                break
        return logs, covariance

    def sample(self, draws: int, seed: int, points: Any = None) -> Draws:
        scales, random = self.given["scales"], np.random.default_rng(seed)
        start, count = np.log([each.start for each in scales]), len(scales)
        top, covariance = self._climb(start)
        proposal = stats.multivariate_t(top, covariance, df=10, seed=random)
        points = proposal.rvs(points or points_for(count)).reshape(-1, count)
        modes = [self.mode(logs) for logs in points]
        logs = np.array([each[0] for each in modes]) - proposal.logpdf(points)
        weights = np.exp(logs - logs.max())
        counts = np.diff(np.round(weights.cumsum() / weights.sum() * (draws // 2)), prepend=0)
        parts = []
        for (_, mode, upper, reach), pairs in zip(modes, counts.astype(int), strict=True):
            if pairs:
                normal = random.standard_normal((len(mode), pairs))
                apart = self._condition(
                    linalg.solve_triangular(upper, normal, check_finite=False), reach
                )
                means = np.exp(self.cells @ mode + self.given["offsets"]) * self.is_count
                skew = self.cells.T @ (
                    means * np.minimum(((self.cells @ apart) ** 2).mean(axis=1), 1)
                )
                mean = mode - self._condition(linalg.cho_solve((upper, False), skew), reach) / 2
                parts.append(np.stack([mean + apart.T, mean - apart.T], 1).reshape(-1, len(mode)))
        drawn = np.exp(np.repeat(points, 2 * counts.astype(int), axis=0)).T
        names = [each.name for each in scales]
        effective = weights.sum() ** 2 / (weights @ weights)
        return Draws(np.concatenate(parts), dict(zip(names, drawn, strict=True)), effective)


@contextmanager
def engine(sample: Any) -> Iterator[None]:
    """Fits use `sample(model, draws, seed)` in place of the core, for any model that has data."""
    own = LatentModel.sample

    def chosen(model: LatentModel, draws: int, seed: int, progress: Any = None) -> Draws:
        return sample(model, draws, seed) if model.scales else own(model, draws, seed)

    with mock.patch.object(LatentModel, "sample", chosen):
        yield


def in_numpy(run: Any, points: int | None = None) -> Any:
    with engine(lambda model, draws, seed: Dense(model).sample(draws, seed, points)):
        return run()
