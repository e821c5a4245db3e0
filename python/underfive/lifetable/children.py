"""The first five years of a life table, from the under-five model."""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.logquad import ModelChoice, Schedule, solve_with_choice


class Children(NamedTuple):
    choice: ModelChoice

    def level(self, infant: Floats) -> Floats:
        """The 5q0 that goes with this 1q0."""
        return np.ascontiguousarray(self._solve({"imr": infant}).q5)

    def schedule(self, q5: Floats, infant: Floats) -> Schedule:
        """`infant` is the all-age model's 1q0. It rests on the same countries as model A."""
        if (regional := self.is_regional(len(q5))).any():
            infant = np.where(regional, self._solve({"u5mr": q5}).indicator("imr"), infant)
        return self._solve({"imr": infant, "u5mr": q5})

    def _solve(self, inputs: dict[str, Floats]) -> Schedule:
        return solve_with_choice(self.choice, inputs, "logquad")
