"""The latent Gaussian engine again, in NumPy with dense factors: a peer for speed, and a check.

`underfive._plumbing.latent` describes the model. Here x is the vector of latent values, and eta is
the linear predictor of the observations.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import combinations
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy import linalg, sparse, stats

from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import (
    Draws,
    LatentModel,
    Scale,
    SparseRows,
    importance_sample_size,
)

#: Takes a model, the number of draws and a seed.
Sampler = Callable[[LatentModel, int, int], Draws]

#: What `scale_of_row` holds for a prior row whose standard deviation is known.
NO_SCALE = -1
#: Products with the data's rows are quicker dense only while there are fewer latent values.
MOST_DENSE_VALUES = 200
#: The step in a log scale for finite differences.
STEP = 0.2


def as_matrix(rows: SparseRows, column_count: int) -> sparse.csr_array:
    """Returns the core's sparse rows as SciPy's."""
    arrays = (rows.values, rows.columns.astype(int), rows.starts.astype(int))
    return sparse.csr_array(arrays, shape=(len(rows.starts) - 1, column_count))


def log_prior(scales: list[Scale], log_scales: Any, exp: Any = np.exp, log: Any = np.log) -> Any:
    """Returns the log density of the log scales, up to a constant. PyMC gives its own functions."""
    density = 0.0
    for index, scale in enumerate(scales):
        log_sd = log_scales[index]
        if scale.prior == "exponential":
            rate, _ = scale.parameters
            density += log_sd - rate * exp(log_sd)
        elif scale.prior == "lognormal":
            median, spread = scale.parameters
            density -= ((log_sd - np.log(median)) / spread) ** 2 / 2
        elif scale.prior == "gamma":
            shape, rate = scale.parameters
            density -= 2 * shape * log_sd + rate * exp(-2 * log_sd)
        elif scale.prior == "bym2":
            # This is the prior of the next scale too.
            rate, beta = scale.parameters
            variance = exp(2 * log_sd) + exp(2 * log_scales[index + 1])
            share = exp(2 * log_sd) / variance
            density += log(variance) / 2 - rate * variance**0.5 + log(share) + beta * log(1 - share)
    return density


class Mode(NamedTuple):
    """Laplace's approximation to the posterior of x, for one value of the scales."""

    #: The log posterior density of those scales, up to a constant.
    log_density: float
    x: Floats
    #: The upper Cholesky factor of the posterior precision.
    factor: Floats
    #: The covariance of x with the constrained sums, before they are constrained.
    constraint_covariance: Floats


class Likelihood(NamedTuple):
    """The log likelihood's first two derivatives by eta, for each observation."""

    eta: Floats
    score: Floats
    information: Floats


class DenseSampler:
    """Samples a model whose observations have one cell each."""

    def __init__(self, model: LatentModel) -> None:
        arguments = model.core_arguments()
        self.scales = model.scales
        self.ranks = arguments["ranks"]
        self.offsets = arguments["offsets"]
        self.observed = arguments["values"]
        self.variances = arguments["variances"]
        self.is_count = np.isnan(self.variances)
        cells = as_matrix(arguments["cells"], model.size)
        self.cells = cells.toarray() if model.size < MOST_DENSE_VALUES else cells
        self.constraints = as_matrix(arguments["constraints"], model.size).toarray()

        # The prior rows A of each scale, with means m, add |A x - m|² / scale² to -2 ln density.
        # These are A'A, A'm and m'm for each scale, and lastly for the rows that have none.
        self.precisions = []
        linear_terms = []
        constant_terms = []
        prior_rows = as_matrix(arguments["prior_rows"], model.size)
        for scale_number in (*range(len(model.scales)), NO_SCALE):
            has_scale = arguments["scale_of_row"] == scale_number
            rows = prior_rows[has_scale]
            means = arguments["means"][has_scale]
            self.precisions.append((rows.T @ rows).tocoo())
            linear_terms.append(rows.T @ means)
            constant_terms.append(means @ means)
        self.linear_terms = np.array(linear_terms)
        self.constant_terms = np.array(constant_terms)

        # Each search for a mode starts from the last one's.
        self.last_mode = np.zeros(model.size)

    def sample(self, draws: int, seed: int, point_count: int | None = None) -> Draws:
        """Returns draws, by importance sampling of the scales at so many points."""
        random = np.random.default_rng(seed)
        scale_count = len(self.scales)
        best_log_scales, covariance = self._maximize_scales()
        proposal = stats.multivariate_t(best_log_scales, covariance, df=10, seed=random)
        points = proposal.rvs(point_count or importance_sample_size(scale_count))
        points = points.reshape(-1, scale_count)

        modes = [self.find_mode(log_scales) for log_scales in points]
        log_weights = np.array([mode.log_density for mode in modes]) - proposal.logpdf(points)
        weights = np.exp(log_weights - log_weights.max())
        pairs_so_far = np.round(weights.cumsum() / weights.sum() * (draws // 2))
        pair_counts = np.diff(pairs_so_far, prepend=0).astype(int)

        latent_draws = [
            self._draw_pairs(mode, pair_count, random)
            for mode, pair_count in zip(modes, pair_counts, strict=True)
            if pair_count
        ]
        scale_draws = np.exp(np.repeat(points, 2 * pair_counts, axis=0)).T
        scale_names = [scale.name for scale in self.scales]
        return Draws(
            latent=np.concatenate(latent_draws),
            scales=dict(zip(scale_names, scale_draws, strict=True)),
            effective_points=weights.sum() ** 2 / (weights @ weights),
        )

    def find_mode(self, log_scales: Floats) -> Mode:
        """Finds the mode of x given the scales, by Newton's method within the constraints."""
        weights = np.append(np.exp(-2 * log_scales), 1)
        x = self.last_mode
        prior_precision = np.zeros((len(x), len(x)))
        for weight, precision in zip(weights, self.precisions, strict=True):
            prior_precision[precision.row, precision.col] += weight * precision.data
        linear_term = weights @ self.linear_terms

        for _ in range(100):
            likelihood = self._likelihood(x)
            hessian = prior_precision + self._data_precision(likelihood.information)
            factor = linalg.cho_factor(hessian, overwrite_a=True, check_finite=False)
            precision_times_x = prior_precision @ x
            gradient = self.cells.T @ likelihood.score + linear_term - precision_times_x
            right_sides = np.column_stack([gradient, self.constraints.T])
            solved = linalg.cho_solve(factor, right_sides, check_finite=False)
            constraint_covariance = solved[:, 1:]
            step = self._constrain(solved[:, 0], constraint_covariance)
            newton_decrement = step @ gradient
            if newton_decrement < 1e-3:
                break
            x = x + step / max(1, np.abs(step).max())
        self.last_mode = x + step

        # Half the decrement is what the last step, which was not evaluated, would gain.
        quadratic_term = precision_times_x @ x + weights @ self.constant_terms - newton_decrement
        log_joint = self._log_likelihood(likelihood) + (linear_term @ x - quadratic_term / 2)
        upper_factor, _ = factor
        _, constraint_log_det = np.linalg.slogdet(self.constraints @ constraint_covariance)
        half_log_det = np.log(np.diag(upper_factor)).sum() + constraint_log_det / 2
        log_density = log_joint - half_log_det - np.dot(self.ranks, log_scales)
        log_density += log_prior(self.scales, log_scales)
        return Mode(log_density, self.last_mode, upper_factor, constraint_covariance)

    def _likelihood(self, x: Floats) -> Likelihood:
        eta = self.cells @ x + self.offsets
        information = np.where(self.is_count, np.exp(eta), 1 / self.variances)
        poisson_score = self.observed - information
        normal_score = (self.observed - eta) * information
        return Likelihood(eta, np.where(self.is_count, poisson_score, normal_score), information)

    def _log_likelihood(self, likelihood: Likelihood) -> float:
        poisson = self.observed * likelihood.eta - likelihood.information
        normal = -likelihood.score * (self.observed - likelihood.eta) / 2
        return np.where(self.is_count, poisson, normal).sum()

    def _data_precision(self, information: Floats) -> Floats:
        precision = self.cells.T @ (self.cells * information[:, None])
        return precision.toarray() if sparse.issparse(precision) else precision

    def _constrain(self, vectors: Floats, constraint_covariance: Floats) -> Floats:
        """Moves vectors onto the constraints, by conditioning (kriging)."""
        violations = self.constraints @ vectors
        sum_covariance = self.constraints @ constraint_covariance
        return vectors - constraint_covariance @ np.linalg.solve(sum_covariance, violations)

    def _maximize_scales(self) -> tuple[Floats, Floats]:
        """Returns the mode and covariance of the log scales, by Newton's method."""
        log_scales = np.log([scale.start for scale in self.scales])
        for _ in range(25):
            gradient, curvature = self._differentiate(log_scales)
            eigenvalues, eigenvectors = np.linalg.eigh(curvature)
            covariance = eigenvectors / np.maximum(eigenvalues, 0.5) @ eigenvectors.T
            step = covariance @ gradient
            log_scales = log_scales + step / max(1, np.abs(step).max())
            if step @ gradient < 0.2:
                break
        return log_scales, covariance

    def _differentiate(self, log_scales: Floats) -> tuple[Floats, Floats]:
        """Returns the scales' gradient, and the lower triangle of minus their Hessian."""
        moves = STEP * np.eye(len(log_scales))
        centre = self.find_mode(log_scales).log_density
        above = np.array([self.find_mode(log_scales + move).log_density for move in moves])
        below = np.array([self.find_mode(log_scales - move).log_density for move in moves])
        differences = np.diag(2 * centre - above - below)
        for i, j in combinations(range(len(log_scales)), 2):
            above_both = self.find_mode(log_scales + moves[i] + moves[j]).log_density
            differences[j, i] = above[i] + above[j] - centre - above_both
        # 0.04 is the square of the step.
        return (above - below) / (2 * STEP), differences / 0.04

    def _draw_pairs(self, mode: Mode, pair_count: int, random: np.random.Generator) -> Floats:
        """Returns mirrored pairs of draws of x, about a mean that is corrected for skew."""
        standard_normal = random.standard_normal((len(mode.x), pair_count))
        unconstrained = linalg.solve_triangular(mode.factor, standard_normal, check_finite=False)
        departures = self._constrain(unconstrained, mode.constraint_covariance)

        # A Poisson log likelihood's third derivative is minus its mean. A normal one has none.
        poisson_means = np.exp(self.cells @ mode.x + self.offsets) * self.is_count
        eta_variances = ((self.cells @ departures) ** 2).mean(axis=1)
        skew = self.cells.T @ (poisson_means * np.minimum(eta_variances, 1))
        shift = linalg.cho_solve((mode.factor, False), skew)
        mean = mode.x - self._constrain(shift, mode.constraint_covariance) / 2

        mirrored = np.stack([mean + departures.T, mean - departures.T], axis=1)
        return mirrored.reshape(-1, len(mode.x))


@contextmanager
def using_sampler(sampler: Sampler) -> Iterator[None]:
    """Makes fits use `sampler` in place of the core, for any model that has an unknown scale."""
    core_sample = LatentModel.sample

    def sample(model: LatentModel, draws: int, seed: int, progress: object = None) -> Draws:
        if model.scales:
            return sampler(model, draws, seed)
        return core_sample(model, draws, seed)

    with mock.patch.object(LatentModel, "sample", sample):
        yield


def in_numpy(run: Callable[[], Any], points: int | None = None) -> Any:
    """Returns what `run` does when its fits use the dense sampler, with so many points."""

    def sample_densely(model: LatentModel, draws: int, seed: int) -> Draws:
        return DenseSampler(model).sample(draws, seed, points)

    with using_sampler(sample_densely):
        return run()
