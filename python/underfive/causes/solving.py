"""`solve`: a cause's schedule from its under-five rate, alone or with its neonatal rate."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive._plumbing import batches
from underfive._plumbing.arrays import Floats, as_columns, as_floats, positive
from underfive.ages import DAYS_PER_MONTH, NEONATAL_DAYS, label
from underfive.causes.model import PAPER_FLOOR, Model, ModelLike, resolve
from underfive.errors import InputError
from underfive.indicators import U5MR, Indicator, under_five

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Schedule(batches.Batch):
    """A cause's deaths per birth, from birth to each age of its model.

    A batch adds a first axis to each value, and a `row` column to the table.

    Attributes:
        model: The cause's model.
    """

    model: Model
    _q: Floats
    _k: Floats
    #: The place of the age that the neonatal rate fixed, if one was given.
    _anchor: int | None

    @property
    def q(self) -> Any:
        """The cause's deaths per birth up to each age."""
        return self._per_row(self._q)

    @property
    def q5(self) -> Any:
        """The cause's deaths per birth before five."""
        return self._per_row(self._q[:, -1])

    @property
    def k(self) -> Any:
        """The shape, which is 0 unless a neonatal rate set it."""
        return self._per_row(self._k)

    @property
    def age_days(self) -> Floats:
        """The model's ages, in days."""
        return self.model.age_days

    def table(self) -> pd.DataFrame:
        """The schedule by age.

        Returns:
            By `age`, the deaths per birth up to it (`q`), the `deaths` and `death_share` of the
            group that ends there, and `flags`.
        """
        deaths = np.diff(self._q, prepend=0.0)
        columns = {
            "age": [label(day) for day in self.age_days],
            "age_months": self.age_days / DAYS_PER_MONTH,
            "q": self._q,
            "deaths": deaths,
            "death_share": deaths / positive(self._q[:, -1:]),
        }
        return self._tidy(columns, len(self.age_days))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """q(x), a line per population.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        names = [self.model.name] if self._single else [f"row {n}" for n in range(len(self._q))]
        return plots.many(
            ax, "q", [(n, self.age_days, q) for n, q in zip(names, self._q, strict=True)]
        )

    def _take(self, rows: Any) -> "Schedule":
        doubts = {name: (found[rows], text) for name, (found, text) in self._doubts.items()}
        return Schedule(
            **{**vars(self), "_q": self._q[rows], "_k": self._k[rows], "_doubts": doubts}
        )

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"Cause-specific {self.model.title}", *filter(None, [self.model.source])]
        return [*lines, *self.notes()], self.table().head(60)


def solve(inputs: Mapping[str, ArrayLike], model: ModelLike) -> Schedule:
    """A cause's schedule from its own rates. They are matched, and q never falls with age.

    Args:
        inputs: The cause's `u5mr`, and optionally its `nmr`, in deaths per birth.
        model: "pneumonia", "injury", a calibrated model, or the path of one.

    Returns:
        One schedule for numbers, or a batch for flat arrays.

    Examples:
        >>> import underfive as u5
        >>> pneumonia = u5.causes.solve({"u5mr": 0.0052, "nmr": 0.0015}, "pneumonia")
        >>> (1000 * pneumonia.q).round(1).tolist()  # at 7d, 28d, 6m, 12m, 2y and 5y
        [0.7, 1.5, 3.6, 4.3, 4.8, 5.2]
    """
    fitted = resolve(model)
    inputs = as_columns(inputs, "{'u5mr': 0.005}")
    batches.check_aligned(list(inputs.values()))
    given = {under_five(name): as_floats(value, name) for name, value in inputs.items()}
    others = [each for each in given if each != U5MR]
    if (
        U5MR not in given
        or len(given) < len(inputs)
        or others not in ([], [Indicator.parse("nmr")])
    ):
        raise InputError(
            f"Give the cause's u5mr, alone or with its nmr. These were given: {', '.join(inputs)}."
        )
    for name, values in zip(inputs, given.values(), strict=True):
        batches.check_probabilities(name, values)
    rows = batches.row_count(list(inputs), list(given.values()))
    q5, *second = (np.broadcast_to(given[n], 1 if rows is None else rows) for n in (U5MR, *others))
    anchor = neonatal_place(fitted.age_days) if others else None
    q, k = predict(fitted, q5, anchor, *second)

    missing = np.isnan(sum(second, q5))
    above = second[0] > q5 if second else np.zeros(len(q5), dtype=bool)
    q[missing | above], k[missing | above] = np.nan, np.nan
    least, most = fitted.q5_range or (0, 1)
    k_least, k_most = fitted.k_range or (-np.inf, np.inf)
    doubts = {
        "missing_input": (missing, "an input is missing"),
        "no_solution": (above, "the nmr is above the u5mr, which includes it"),
        "k_outside": (
            (k < k_least) | (k > k_most),
            f"the neonatal share of {fitted.name} is outside the model's data. Check its nmr",
        ),
        "q5_outside": (
            (q[:, -1] > most) | ((q[:, -1] < least) & (q5 > 0)),
            f"the u5mr of {fitted.name} is outside the model's data "
            f"({1000 * least:.2f} to {1000 * most:.2f} per 1,000)",
        ),
    }
    result = Schedule(
        model=fitted, _q=q, _k=k, _anchor=anchor, _single=rows is None, _doubts=doubts
    )
    result._complain()
    return result


def neonatal_place(days: Floats) -> int:
    if NEONATAL_DAYS not in days:
        raise InputError("The model's ages must include 28d for a neonatal rate to be matched.")
    return int(np.searchsorted(days, NEONATAL_DAYS))


def predict(
    model: Model, q5: Floats, anchor: int | None = None, early: Floats | None = None
) -> tuple[Floats, Floats]:
    """q and k for each q(5y), where `early` is q at the age in place `anchor`."""
    level, k = np.fmax(q5, 1e-12), np.zeros(len(q5))
    q = model._kernel.predict(level, k, len(q5))[0]
    q = np.where(q < 1e-200, 0, np.minimum(q, 1e100))
    if anchor is not None and early is not None:
        target, v = early + (model.zeros == "paper") * PAPER_FLOOR, model.coefficients[:, 3]
        with np.errstate(all="ignore"):
            # No deaths by this age say little of the later pattern, which stays the usual one.
            k = np.nan_to_num(np.log(target / q[:, anchor]) / v[anchor], posinf=0, neginf=0)
            q *= np.exp(np.minimum(k[:, None] * v, 100))
            if model.zeros == "omit":
                q[:, :anchor] *= np.nan_to_num(early / q[:, anchor], posinf=0)[:, None]
    # The paper's rule: no age may exceed a later one.
    q[:, -1] = q5
    q = np.minimum.accumulate(q[:, ::-1], axis=1)[:, ::-1]
    if anchor is not None and early is not None:
        q[:, :anchor] = np.minimum(q[:, :anchor], early[:, None])
        q[:, anchor:] = np.maximum(q[:, anchor:], early[:, None])
        q[:, anchor] = early
    return np.ascontiguousarray(q), k
