"""The first five years of a life table, from the under-five model."""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats, Mask
from underfive.logquad import Schedule
from underfive.logquad.choice import Choice
from underfive.logquad.regional.family import region_of_model
from underfive.logquad.solving import pose, run


class Children(NamedTuple):
    choice: Choice

    def is_regional(self, rows: int) -> Mask:
        models, which, _ = self.choice
        regional = np.array([region_of_model(model) is not None for model in models])
        return np.broadcast_to(regional if which is None else regional[which], rows)

    def level(self, infant: Floats) -> Floats:
        """The 5q0 that goes with this 1q0."""
        return np.ascontiguousarray(self._solve({"imr": infant}).q5)

    def schedule(self, q5: Floats, infant: Floats) -> Schedule:
        """`infant` is the all-age model's 1q0. It rests on the same countries as model A."""
        if (regional := self.is_regional(len(q5))).any():
            infant = np.where(regional, self._solve({"u5mr": q5}).indicator("imr"), infant)
        return self._solve({"imr": infant, "u5mr": q5})

    def _solve(self, inputs: dict[str, Floats]) -> Schedule:
        problem, mixture = pose(self.choice, tuple(inputs), "logquad")
        result = run(problem, list(inputs.values()), mixture=mixture)
        return result._annotate(_named=self.choice.named)
