"""One population's draws of mortality in any year, past or future."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import Draws, Places
from underfive._plumbing.runtime import Progress
from underfive._spacetime.world import (
    MOST_YEARS_AHEAD,
    RECENT_YEARS,
    World,
    expected_change,
    steps,
    unit_errors,
)
from underfive.errors import InputError
from underfive.indicators import Indicator
from underfive.trends.model import TrendModel, matched

#: Before the data the trend is carried back as a forecast is carried on, but not far.
MOST_YEARS_BACK = 30


class Paths:
    """Draws are on the last axis. Each is one coherent path through all years."""

    def __init__(
        self,
        model: TrendModel,
        world: World,
        count: int,
        seed: int,
        number: int = 0,
        progress: Progress | None = None,
    ) -> None:
        """`number` tells apart the populations that share a seed."""
        self.model, self.world, self.count, self.seed = model, world, count, seed
        self.number, self.years = number, model.years
        self.first_year = model.sources.span()[0]
        self._sums = model.sources.sums()
        self._draws = self._sample(count, progress) if model.sources.names else None
        self.official = np.full((3, len(self.years)), np.nan)
        if (official := model.sources.official) is not None:
            self.official[:, model.places(official.years)] = net = model.net_official(official)
            if (np.diff(net, axis=0, prepend=0) <= 0).any() or (net <= 0).any():
                raise InputError("A crisis adds more than the official series holds in its year.")

    @property
    def draws(self) -> Draws:
        """An official series alone seldom needs them, so they are then made on demand."""
        if self._draws is None:
            self._draws = self._sample(self.count)
        return self._draws

    def hazards(self, years: Floats) -> Floats:
        """As (spans, years, draws)."""
        first, last = self.years[[0, -1]]
        if years.min() < first - MOST_YEARS_BACK or years.max() > last + MOST_YEARS_AHEAD:
            raise InputError(
                f"The data cover {first:.0f} to {last:.0f}, so the years must be from "
                f"{first - MOST_YEARS_BACK:.0f} to {last + MOST_YEARS_AHEAD:.0f}."
            )
        found = np.empty((3, len(years), self.count))
        if (inside := (years >= first) & (years <= last)).any():
            places = self.model.places(years[inside])
            found[:, inside] = self._matched(places) + self.model.crisis[:, places, None]
        for sign, ahead in ((1, years - last), (-1, first - years)):
            if (ahead > 0).any():
                found[:, ahead > 0] = self._beyond(sign, ahead[ahead > 0])
        return found

    def evaluate(self, years: Floats, wanted: Sequence[Indicator]) -> Floats:
        """As (years, indicators, draws)."""
        return self.model.pattern.evaluate(self.hazards(years), wanted, self._shares).swapaxes(0, 1)

    def _sample(self, count: int, progress: Progress | None = None) -> Draws:
        return self.model.latent.sample(count, self.seed * 1_000_003 + self.number, progress)

    def _smooth(self, places: Places, draws: Draws) -> Floats:
        terms = self.model.terms(np.arange(3)[:, None], places)
        logs = self.model.base[:, places, None] + draws.combine(terms)
        hazards = np.exp(logs)
        # Where the data give only a sum of spans, the draws are normal in its logarithm. Without
        # this, doubt about how it is shared would raise the sum.
        for spans in self._sums:
            typical = np.exp(middle := logs[spans].mean(axis=-1, keepdims=True))
            total = typical.sum(axis=0)
            moved = total * np.exp((typical * (logs[spans] - middle)).sum(axis=0) / total)
            hazards[spans] *= moved / hazards[spans].sum(axis=0)
        return np.asarray(hazards)

    def _matched(self, places: Places) -> Floats:
        given = self.official[:, places]
        if np.isnan(given).any():
            return matched(self._smooth(places, self.draws), given)
        return np.diff(given, axis=0, prepend=0)[..., None]

    def _recent_pace(self, places: Places, is_given: NDArray[np.bool_]) -> Floats:
        """Forecasts' errors were measured from official paces, and so hold those paces' noise.

        Where the series gives a part of the state, its mean pace therefore serves every draw.
        """
        # Without other sources the posterior is normal, and one mirrored pair gives its mean.
        few = is_given.all() and not self.model.sources.names
        smooth = self._smooth(places, self._sample(2) if few else self.draws)
        states = self.model.pattern.states(smooth)
        paces = (states[:, 0] - states[:, 1]) / RECENT_YEARS
        mean = paces.mean(axis=1, keepdims=True)
        return np.asarray(mean if few else np.where(is_given, mean, paces))

    def _beyond(self, sign: int, ahead: Floats) -> Floats:
        pattern, places = self.model.pattern, np.array([0, RECENT_YEARS])
        places = places if sign < 0 else len(self.years) - 1 - places
        given = pattern.known_states(self.official[:, ::sign])
        recent = self._recent_pace(places, ~np.isnan(given[:, -1:]))
        start = pattern.states(self._matched(places[:1]))
        errors = unit_errors(self.world.persistence, self.count, self.seed)
        # Each population, and each direction in time, takes the errors in another order.
        pairs = np.random.default_rng([self.seed, self.number, sign + 1]).permutation(
            self.count // 2
        )
        order = (2 * pairs[:, None] + np.arange(2)).ravel()
        own = errors[:, ahead.astype(np.intp)][..., order] * steps(self.world, given)[:, None, None]
        states = start + expected_change(self.world, recent, ahead, sign) + own
        return pattern.hazards(np.clip(states, -12, np.array([1, 12, 12])[:, None, None]))

    def _shares(self) -> Floats:
        return self.model.shares.draws(self.count, self.seed)
