"""The latent Gaussian model of direct estimates: effects are yearly, and a period is their mean.

logit = a trend + a year's own effect + the area's level + the area's own course.
"""

from typing import Literal

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import Draws, LatentModel, Places, Scale, Terms
from underfive.areas.fields import PC_MEAN, Graph, Interaction, walk_basis
from underfive.periods import years_inside

Priors = Literal["pc", "li2019"]

#: Components of the national walk, and of each area's. The rest hold under 1% of a walk's variance.
_NATIONAL, _LOCAL = 12, 6
#: Li et al.'s gamma priors of precisions. Their code gave the main walk and space the second.
_LI, _LI_MAIN = (0.5, 0.001488), (0.5, 0.5)
_VAGUE = 30.0
#: Prior means of the standard deviations of a year's own effect, and of the surveys' biases.
_SMALL = 0.07


class LogitModel:
    """`table` has place, source, start, end, q and error. With no `graph` it is of one area."""

    def __init__(
        self, table: pd.DataFrame, graph: Graph | None, years: Floats, priors: Priors
    ) -> None:
        self.latent, self.years, self.graph = LatentModel(), years, graph
        q, error = table["q"].to_numpy(), table["error"].to_numpy()
        logits = np.log(q / (1 - q))
        self.centre = float(np.median(logits))
        spans = table[["start", "end"]].to_numpy()
        # From a single period there is no trend to learn.
        self.is_timed = len(np.unique(spans, axis=0)) > 1
        self.slope = (years - years.mean()) / max(np.ptp(years), 1)
        self._add_nation(priors)
        if graph is not None:
            self._add_li(graph) if priors == "li2019" else self._add_areas(graph)
        area = table["place"].to_numpy()
        terms = [*self._terms(area, self._weights(spans))]
        source = pd.factorize(table["source"])[0]
        if priors == "pc" and source.any():
            terms += self._add_sources(source, area)
        self.latent.observe(terms, self.centre, logits, (error / q / (1 - q)) ** 2)

    def rates(self, draws: Draws, spans: Floats) -> Floats:
        """As (areas, periods, draws)."""
        by_value, weights = np.ascontiguousarray(draws.latent.T), self._weights(spans)
        logits = self.centre + (weights @ self.basis @ by_value[self.nation])[None]
        if self.graph is not None:
            own = weights @ self.course.basis @ by_value[self.course.values]
            logits = logits + by_value[self.level, None] + own
        return np.asarray(1 / (1 + np.exp(-logits)))

    def _weights(self, spans: Floats) -> Floats:
        return np.asarray(years_inside(spans, self.years) / np.diff(spans))

    def _terms(self, area: Places, weights: Floats) -> Terms:
        terms = list(zip(self.nation, (weights @ self.basis).T, strict=True))
        if self.graph is None:
            return terms
        course = self.course.terms(area, weights @ self.course.basis)
        return [*terms, (self.level[area], 1.0), *course]

    def _add_nation(self, priors: Priors) -> None:
        latent, count = self.latent, len(self.years)
        bases, values = [np.ones((count, 1))], [latent.independent(1, deviation=_VAGUE)]
        if self.is_timed:
            scales = Scale.exponential("trend", PC_MEAN), Scale.exponential("years", _SMALL)
            if priors == "li2019":
                scales = Scale("trend", "gamma", _LI_MAIN, 0.5), Scale("years", "gamma", _LI, 0.05)
            bases.append(self.slope[:, None])
            values.append(latent.independent(1, deviation=_VAGUE))
            walk = walk_basis(self.years, 2, _NATIONAL)
            for basis, scale in zip((walk, np.eye(count)), scales, strict=True):
                bases.append(basis)
                values.append(latent.independent(basis.shape[1], scale=latent.scale(scale)))
        self.basis, self.nation = np.hstack(bases), np.concatenate(values)

    def _add_areas(self, graph: Graph) -> None:
        self.level = graph.bym2(self.latent)
        most = _LOCAL * self.is_timed
        self.course = Interaction.shrunken(self.latent, graph, self.years, most)

    def _add_li(self, graph: Graph) -> None:
        """A type IV interaction of second order, which leaves each area's slope free."""
        latent = self.latent
        own = latent.scale(Scale("areas", "gamma", _LI, 0.05))
        space = latent.scale(Scale("space", "gamma", _LI_MAIN, 0.4)) if len(graph.pairs) else own
        self.level = graph.mixed(latent, space, own)
        basis = walk_basis(self.years, 2, _LOCAL)
        values = []
        if self.is_timed:
            scale = latent.scale(Scale("interaction", "gamma", _LI, 0.05))
            values = [graph.spatial(latent, scale) for _ in basis.T]
            values.append(latent.independent(graph.count, deviation=_VAGUE))
            latent.sum_to_zero(values[-1])
        basis = np.column_stack([basis, self.slope])[:, : len(values)]
        self.course = Interaction(np.reshape(values, (-1, graph.count)).T.astype(np.intp), basis)

    def _add_sources(self, source: Places, area: Places) -> Terms:
        """A survey's bias everywhere, and in each area, whose clusters give all periods."""
        terms = []
        cells = {"bias": source, "local bias": pd.factorize(source * (area.max() + 1) + area)[0]}
        for name, cell in list(cells.items())[: 1 + (self.graph is not None)]:
            scale = self.latent.scale(Scale.exponential(name, _SMALL))
            terms.append((self.latent.independent(cell.max() + 1, scale=scale)[cell], 1.0))
        return terms
