"""Priors over space and time, for the models of both counts and estimates."""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import LatentModel, Places, Scale

#: SUMMER's penalized-complexity prior: a standard deviation exceeds one with probability 0.01.
PC_MEAN = 1 / np.log(100)
#: The spatial share of the variance is Beta(1, this), so under a half with probability 2/3.
_SHARE_SHAPE = np.log2(3)
#: The standard deviation of areas' log hazards has about this median, and spread of logarithms.
_USUAL, _USUAL_SPREAD = 0.25, 0.6
#: The prior mean of the interaction's scale. African countries' regions give 0.01 to 0.08.
_INTERACTION = 0.07
#: An intrinsic field has no level of its own; this vague prior keeps its precision invertible.
_VAGUE = 300.0
_SCALING_DRAWS = 2000


class Graph:
    """Areas and their neighbours, scaled so that a field's typical variance is one."""

    def __init__(self, count: int, pairs: Places) -> None:
        self.count, self.pairs = count, pairs
        roots = component_of(count, pairs)
        joined = np.flatnonzero(np.bincount(roots) > 1)
        self.components = [np.flatnonzero(roots == each) for each in joined]
        self.islands = np.setdiff1d(np.arange(count), pairs)
        self._deviations = np.ones(len(pairs))
        if len(pairs):
            # Draws give the variances in linear time, where a pseudo-inverse takes cubic.
            model = LatentModel()
            self.spatial(model, None)
            logs = np.log(np.mean(model.sample(_SCALING_DRAWS, 0).latent ** 2, axis=0))
            typical = np.empty(count)
            for members in self.components:
                typical[members] = np.exp(logs[members].mean())
            self._deviations = typical[pairs[:, 0]] ** -0.5

    def spatial(self, model: LatentModel, scale: int | None) -> Places:
        """A scaled ICAR field that sums to zero in each component. Islands are independent."""
        own, (first, second) = model.values(self.count), self.pairs.T
        rank = self.count - len(self.islands) - len(self.components)
        differences = [(own[first], 1.0), (own[second], -1.0)]
        model.normal(differences, deviation=self._deviations, scale=scale, rank=rank)
        model.normal([(own[self.islands], 1.0)], scale=scale)
        for members in self.components:
            model.normal([(own[members], 1.0)], deviation=_VAGUE, scale=scale, rank=0)
            model.sum_to_zero(own[members])
        return own

    def mixed(self, model: LatentModel, spatial: int, independent: int) -> Places:
        """The sum of a spatial field and an independent one, each with its scale."""
        total = model.values(self.count)
        smooth = [(self.spatial(model, spatial), -1.0)] if len(self.pairs) else []
        model.normal([(total, 1.0), *smooth], scale=independent)
        return total

    def usual(self, model: LatentModel) -> Places:
        """BYM2 with variances like those within real countries, which are never near zero."""
        parts = ["space", "areas"] if len(self.pairs) else ["areas"]
        size = _USUAL / np.sqrt(len(parts))
        scales = [model.scale(Scale(n, "lognormal", (size, _USUAL_SPREAD), size)) for n in parts]
        return self.mixed(model, scales[0], scales[-1])

    def bym2(self, model: LatentModel) -> Places:
        """With SUMMER's priors."""
        if not len(self.pairs):
            scale = model.scale(Scale.exponential("areas", PC_MEAN))
            return self.mixed(model, scale, scale)
        spatial = model.scale(Scale("space", "bym2", (1 / PC_MEAN, _SHARE_SHAPE), 0.15))
        return self.mixed(model, spatial, model.scale(Scale("areas", "paired", (0, 0), 0.15)))


def component_of(count: int, pairs: Places) -> Places:
    """For each area, a number that it shares with all that it is connected to."""
    root = list(range(count))

    def find(area: int) -> int:
        while root[area] != area:
            root[area] = root[root[area]]
            area = root[area]
        return area

    for first, second in pairs.tolist():
        root[find(first)] = find(second)
    return np.array([find(area) for area in range(count)])


def walk_basis(times: Floats, order: int, most: int) -> Floats:
    """The smoothest components of a scaled random walk, as (times, components).

    Standard normal multiples of them sum to a walk without its level, and for order 2, its slope.
    """
    if len(times) <= order:
        return np.zeros((len(times), 0))
    ranks = np.argsort(times)
    gaps = np.maximum(np.diff(times[ranks]), 1e-3)
    rows = np.diff(np.eye(len(times))[ranks], axis=0) / np.sqrt(gaps)[:, None]
    if order == 2:
        slopes = rows / np.sqrt(gaps)[:, None]
        rows = np.diff(slopes, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)[:, None]
    _, sizes, vectors = np.linalg.svd(rows, full_matrices=False)
    basis = (vectors.T / sizes)[:, ::-1]
    # The sign of a singular vector differs between libraries, and would change the draws.
    basis = basis * np.where(basis[ranks[0]] < 0, -1, 1)
    typical = np.exp(np.log(np.sum(basis**2, axis=1)).mean())
    return np.asarray(basis[:, :most] / np.sqrt(typical))


class Interaction(NamedTuple):
    """Each area's own course in time: `values` as (areas, components) times a `basis` by time."""

    values: Places
    basis: Floats

    @classmethod
    def shrunken(cls, model: LatentModel, graph: Graph, times: Floats, most: int) -> "Interaction":
        """First-order walks, whose slopes are shrunk with the rest.

        The smoothest component is half shared with neighbours. Sharing the others too would
        multiply the work, and they hold little of the variance.
        """
        basis = walk_basis(times, 1, most)
        if not basis.size:
            return cls(np.zeros((graph.count, 0), np.intp), basis)
        scale = model.scale(Scale.exponential("interaction", _INTERACTION))
        slope = graph.mixed(model, scale, scale)
        rest = model.independent(graph.count, basis.shape[1] - 1, deviation=2**0.5, scale=scale)
        return cls(np.column_stack([slope, rest]), basis)

    def terms(self, area: Places, weights: Floats) -> list[tuple[Places, Floats]]:
        """`weights` are the rows of the basis that go with each `area`, on a last axis."""
        return [(self.values[area, n], weights[..., n]) for n in range(self.basis.shape[1])]
