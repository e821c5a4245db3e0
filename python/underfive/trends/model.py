"""The latent Gaussian model of one population's trend, and its draws.

Each year's state (see `pattern`) follows a second-order random walk whose pace tends to the
world's. The log hazards are linear in the state about a first guess at each year's level.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import LatentModel, Places, Scale, Terms
from underfive._spacetime.pattern import SPAN_OF_GROUP, Shares
from underfive._spacetime.world import World
from underfive.files.adjustments import hiv_ratios
from underfive.files.estimates import ERRORS
from underfive.files.official import RATES
from underfive.periods import years_inside
from underfive.trends.shocks import without_shocks
from underfive.trends.sources import Official, Sources, Survey

#: How far a country's first pace may be from the world's, for the level and the contrasts.
_FIRST_PACE = np.array([0.04, 0.015, 0.015])
_VAGUE_LEVEL = 3.0
#: A country's departures from its model's age pattern are taken as new after so many years.
_ANCHOR_YEARS = 25
#: Official series are smoothed, and their age patterns partly modelled. A survey's own can move
#: more, so the prior's median is so many times theirs, within this spread of logarithms.
_LIVELIER, _SHAPE_SPREAD = 1.5, 0.7
#: The prior means of the standard deviations of sources' biases, and of a table's own noise.
_BIAS, _BIAS_FROM_OFFICIAL, _TABLE_NOISE = 0.07, 0.15, 0.02
_LEAST_OFFICIAL_ERROR = 0.002


class TrendModel:
    """The model of `sources`, ready to sample. A `reference` source has no bias."""

    def __init__(self, sources: Sources, world: World, reference: str | None = None) -> None:
        self.sources, self.pattern, self.years = sources, sources.pattern, sources.years()
        self.latent = LatentModel()
        self.guess = self._first_guess(world)
        self.base = np.log(self.pattern.typical(self.guess))
        self.loadings = self.pattern.loadings(self.guess)
        self.crisis = self._crisis_hazards()
        self.states = self.latent.values(3, len(self.years))
        self.biases = self._add_biases(reference)
        self._add_walks(world)
        for survey in sources.surveys:
            self._add_survey(survey)
        if sources.estimates is not None:
            self._add_estimates(sources.estimates)
        if sources.official is not None:
            self._add_official(sources.official)

    @cached_property
    def shares(self) -> Shares:
        """How each span's hazard is shared among its ages, as the surveys together say."""
        counts = [
            [each.deaths.sum(axis=0), each.exposure.sum(axis=0)] for each in self.sources.surveys
        ]
        return self.pattern.shares(self.guess.mean(), *np.sum(counts, axis=0) if counts else ())

    @cached_property
    def children(self) -> Floats:
        return self.pattern.children(self.guess.mean(), self.shares)

    def terms(self, span: Any, year: Any) -> Terms:
        """Log hazards less `base`, at places among the spans and years."""
        return [(self.states[part, year], self.loadings[part, span, year]) for part in range(3)]

    def places(self, years: Floats) -> Places:
        return np.asarray((years - self.years[0]).astype(np.intp))

    def net_official(self, official: Official) -> Floats:
        """Without what crises added, which is put back afterwards."""
        added = self.crisis[:, self.places(official.years)].cumsum(axis=0)
        return np.asarray(official.cumulative - added)

    def _first_guess(self, world: World) -> Floats:
        sources, pattern = self.sources, self.pattern
        if (official := sources.official) is not None:
            levels = self._levels(official.cumulative)
            beyond = self.years - np.clip(self.years, *official.years[[0, -1]])
            return np.asarray(np.interp(self.years, official.years, levels) + world.pace * beyond)
        dates, found = [], []
        for survey in sources.surveys:
            dates.append(survey.years.mean())
            found.append(
                pattern.rough_level(survey.deaths.sum(axis=0), survey.exposure.sum(axis=0))
            )
        if (table := sources.estimates) is not None:
            dates += ((table["start"] + table["end"] - 1) / 2).tolist()
            found += self._levels(self._rough_hazards(table)).tolist()
        apart, levels = np.array(dates) - np.mean(dates), np.array(found)
        # With sources close in time, the slope is the world's.
        slope = (apart @ levels + 50 * world.pace) / (apart @ apart + 50)
        return np.asarray(levels.mean() + slope * (self.years - np.mean(dates)))

    @staticmethod
    def _rough_hazards(table: pd.DataFrame) -> Floats:
        """With half a death where registration has none."""
        q = table[list(RATES)].to_numpy().T
        return np.asarray(-np.log1p(-np.where(q == 0, 0.5 / table["at_risk"].to_numpy(), q)))

    def _levels(self, cumulative: Floats) -> Floats:
        """By the oldest rate that each column has."""
        levels = np.log(cumulative[2])
        for span in (1, 0):
            if (unknown := np.isnan(levels)).any():
                levels[unknown] = self.pattern.level_of(cumulative[span, unknown], span)
        return np.asarray(levels)

    def _crisis_hazards(self) -> Floats:
        """As (spans, years): the crises that were given, and the official series' own shocks.

        A crisis that gives no younger rate has the pattern of that year's shock, or the usual one.
        """
        added, usual = np.zeros_like(self.base), np.exp(self.base)
        if (official := self.sources.official) is not None:
            given = np.full_like(usual, np.nan)
            given[:, self.places(official.years)] = official.cumulative
            calm = without_shocks(given)
            if self.sources.crises is not None or calm is not given:
                usual, lower = (matched(usual[..., None], each)[..., 0] for each in (given, calm))
                added = np.maximum(usual - lower, 0)
        self.shocks = self.years[added.any(axis=0)]
        if (crises := self.sources.crises) is not None:
            given = -np.log1p(-crises.reindex(self.years).to_numpy().T)
            during, self.shocks = given[2] > 0, np.setdiff1d(self.shocks, crises.index)
            shape = np.where(added.any(axis=0), added + 0.01 * usual, usual)
            added[:, given[2] == 0] = 0
            added[:, during] = matched(shape[:, during, None], given[:, during])[..., 0]
        return added

    def _add_walks(self, world: World) -> None:
        latent, level = self.latent, self.guess
        scales: list[int | None] = [None] * 3
        steps = np.array(world.step) * _LIVELIER
        if self.sources.names:
            median, steps[0] = world.typical_step * _LIVELIER, 1.0
            scales[0] = latent.scale(
                Scale("level", "lognormal", (median, world.step_spread), median)
            )
            scales[1:] = [latent.scale(Scale("shape", "lognormal", (1, _SHAPE_SPREAD), 1))] * 2
        for part, (own, rho) in enumerate(zip(self.states, world.persistence, strict=True)):
            # The latent level is measured from the first guess.
            paces = (world.pace - np.diff(level)) * (part == 0)
            means = paces[1:] - rho * paces[:-1]
            # An official series is smoothed, so it must not set how lively the other years are.
            is_free = ~self._is_official(part)[2:] & (scales[part] is not None)
            usual = world.step[part] * _LIVELIER
            for rows, step, scale in (
                (is_free, steps[part], scales[part]),
                (~is_free, usual, None),
            ):
                if rows.any():
                    walk = [
                        (own[2:][rows], 1.0),
                        (own[1:-1][rows], -1 - rho),
                        (own[:-2][rows], rho),
                    ]
                    latent.normal(walk, mean=means[rows], deviation=step, scale=scale)
        first = [(self.states[:, 1], 1.0), (self.states[:, 0], -1.0)]
        latent.normal(first, mean=[world.pace - level[1] + level[0], 0, 0], deviation=_FIRST_PACE)
        latent.normal([(self.states[0, -1], 1.0)], deviation=_VAGUE_LEVEL)
        # Ages that no source gives stay near the model's throughout, and do not wander off.
        spread = self.pattern.contrast_deviations(level[-1])[:, None]
        latent.normal([(self.states[1:, ::-_ANCHOR_YEARS], 1.0)], deviation=spread)

    def _is_official(self, part: int) -> NDArray[np.bool_]:
        """The years in which the series gives the level, or for the contrasts, all three rates."""
        found = np.zeros(len(self.years), dtype=bool)
        if (official := self.sources.official) is not None:
            known = ~np.isnan(official.cumulative)
            found[self.places(official.years)] = known.all(axis=0) if part else known[2]
        return found

    def _add_biases(self, reference: str | None) -> dict[str, Places]:
        """For each source: at all ages, and further for newborns. A lone source has none."""
        names, has_official = self.sources.names, self.sources.official is not None
        if len(names) + has_official < 2:
            return {}
        size = _BIAS_FROM_OFFICIAL if has_official or reference else _BIAS
        scale = self.latent.scale(Scale.exponential("bias", size))
        return {n: self.latent.independent(2, scale=scale) for n in names if n != reference}

    def _bias_terms(self, name: str, span: Any) -> Terms:
        if (own := self.biases.get(name)) is None:
            return []
        return [(own[0], 1.0), (own[1], 1.0 * (span == 0))]

    def _add_survey(self, survey: Survey) -> None:
        deaths, children = survey.deaths @ np.eye(3)[SPAN_OF_GROUP], survey.exposure @ self.children
        ratios = hiv_ratios(self.sources.hiv, survey.name, survey.years + 0.5)
        places = self.places(survey.years)
        # As UN IGME does, a survey's years of crisis are left out of the underlying trend.
        row, span = np.nonzero((children > 0) & (self.crisis[:, places].sum(axis=0) == 0)[:, None])
        terms = [*self.terms(span, places[row]), *self._bias_terms(survey.name, span)]
        terms.append((self.latent.independent(), survey.shared_error))
        offsets = self.base[span, places[row]] + np.log(children[row, span] * ratios[row])
        self.latent.observe(terms, offsets, deaths[row, span])

    def _add_estimates(self, table: pd.DataFrame) -> None:
        """Rates of one period share their deaths, so what is observed is their differences."""
        noise = self.latent.scale(Scale.exponential("noise", _TABLE_NOISE))
        for name, rows in table.groupby("source", sort=False):
            spans = rows[["start", "end"]].to_numpy()
            share = years_inside(spans, self.years) / np.diff(spans)
            ratios = hiv_ratios(self.sources.hiv, str(name), self.years + 0.5)
            q = rows[list(RATES)].to_numpy().T
            reported = -np.log1p(-q)
            variances = (rows[list(ERRORS)].to_numpy().T / (1 - q)) ** 2
            net = reported - self.crisis.cumsum(axis=0) @ (share * ratios).T
            births = rows["at_risk"].to_numpy()
            row, first, last, hazard = _pieces(net, ~np.isnan(births))
            variance = variances[last, row] - np.where(first > 0, variances[first - 1, row], 0)
            with np.errstate(divide="ignore", invalid="ignore"):
                least = 0.5 * variances[last, row] * hazard / reported[last, row]
                logs, variance = np.log(hazard), np.maximum(variance, least) / hazard**2
            # Registered deaths are counts: a year with few, or none, is as good as any other.
            is_count = ~np.isnan(size := births[row])
            inside = (np.arange(3) >= first[:, None]) & (np.arange(3) <= last[:, None])
            piece, span, year = np.nonzero(inside[:, :, None] & (share[row] > 0)[:, None])
            own = self.latent.independent(len(row), scale=noise)
            self.latent.observe(
                [*self.terms(span, year), *self._bias_terms(str(name), span), (own[piece], 1.0)],
                self.base[span, year]
                + np.log(
                    share[row[piece], year] * ratios[year] * np.where(is_count, size, 1)[piece]
                ),
                np.where(is_count, hazard * size, logs),
                np.where(is_count, np.nan, variance),
                np.bincount(piece, minlength=len(row)),
            )

    def _add_official(self, official: Official) -> None:
        """The walk follows the series less its rounding and shocks, which come back later."""
        row, first, last, hazard = _pieces(self.net_official(official))
        logs, errors = np.log(hazard), np.empty(len(row))
        for kind in np.unique(kinds := 3 * first + last):
            own = kinds == kind
            errors[own] = _roughness(logs[own], official.years[row[own]])
        piece, span = np.nonzero((np.arange(3) >= first[:, None]) & (np.arange(3) <= last[:, None]))
        year = self.places(official.years)[row[piece]]
        self.latent.observe(
            self.terms(span, year), self.base[span, year], logs, errors**2, last - first + 1
        )


def _pieces(cumulative: Floats, with_zeros: Any = False) -> tuple[Places, Places, Places, Floats]:
    """Between the rates that each column has: the column, first and last span, and the hazard."""
    found, count = [], cumulative.shape[1]
    first, before = np.zeros(count, np.intp), np.zeros(count)
    for last, reached in enumerate(cumulative):
        row = np.flatnonzero((reached > before) | (with_zeros & (reached == before)))
        found.append((row, first[row], np.full(len(row), last), reached[row] - before[row]))
        first[row], before[row] = last + 1, reached[row]
    row, start, end, hazard = map(np.concatenate, zip(*found, strict=True))
    return row, start, end, hazard


def _roughness(logs: Floats, years: Floats) -> Floats:
    """The noise of rounding, and each year's distance from the median of the five around it."""
    if len(logs) < 5 or np.median(np.diff(years)) > 1:
        return np.full(len(logs), _LEAST_OFFICIAL_ERROR)
    # The median size of white noise's second differences is 1.65 of its deviation.
    rounding = np.sort(np.abs(np.diff(logs[-20:], 2)))[min(len(logs), 20) // 2 - 1] / 1.65
    around = np.sort([logs[shift : len(logs) - 4 + shift] for shift in range(5)], axis=0)[2]
    shocks = np.zeros(len(logs))
    shocks[2:-2] = logs[2:-2] - around
    return np.asarray(np.sqrt(_LEAST_OFFICIAL_ERROR**2 + rounding**2 + (2 * shocks) ** 2))


def matched(hazards: Floats, cumulative: Floats) -> Floats:
    """Hazards as (spans, years, draws), scaled between the cumulative ones that are known."""
    result = hazards.copy()
    row, first, last, hazard = _pieces(cumulative)
    for kind in np.unique(kinds := 3 * first + last):
        spans, own = slice(kind // 3, kind % 3 + 1), kinds == kind
        part = hazards[spans, row[own]]
        result[spans, row[own]] = part * (hazard[own, None] / part.sum(axis=0))
    # A crisis can add nothing to a span.
    result[np.diff(cumulative, axis=0, prepend=0) == 0] = 0
    return result
