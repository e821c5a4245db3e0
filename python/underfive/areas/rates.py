"""Draws of mortality by area and period: whole curves, or the one rate that was smoothed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive._spacetime.pattern import Pattern, Shares
from underfive.errors import InputError
from underfive.files.official import RATES
from underfive.indicators import Indicator


class Curves(NamedTuple):
    pattern: Pattern
    #: As (spans, areas, periods, draws).
    hazards: Floats
    shares: Shares
    seed: int

    @property
    def names(self) -> Sequence[str]:
        return RATES

    def evaluate(self, wanted: Sequence[Indicator], areas: slice, periods: slice) -> Floats:
        """As (indicators, areas, periods, draws)."""
        own = self.hazards[:, areas, periods]
        return self.pattern.evaluate(
            own, wanted, lambda: self.shares.draws(own.shape[-1], self.seed)
        )


class OneRate(NamedTuple):
    name: str
    #: As (areas, periods, draws).
    q: Floats

    @property
    def names(self) -> Sequence[str]:
        return [self.name]

    def evaluate(self, wanted: Sequence[Indicator], areas: slice, periods: slice) -> Floats:
        if any(each != Indicator.parse(self.name) for each in wanted):
            raise InputError(
                f"Only {self.name} was smoothed. Birth histories give every age, with `areas.fit`."
            )
        return np.array([self.q[areas, periods]] * len(wanted))
