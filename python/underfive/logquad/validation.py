"""Measuring the out-of-sample error of a calibration, as in the paper's Table 3.

In the words of that table, an "entry" is a set of inputs from which a schedule is predicted, and an
"outcome" is an age, or all ages, at which the prediction is scored.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.limits import check_seed, check_whole
from underfive._plumbing.runtime import Progress
from underfive.ages import NEONATAL_DAYS, Age, to_days
from underfive.errors import InputError
from underfive.identities import as_schedules, cumulative_indicators, evaluate
from underfive.indicators import Indicator
from underfive.logquad.calibration import fit_model
from underfive.logquad.model import Model, model_days
from underfive.logquad.problem import Problem
from underfive.logquad.schedule import Schedule
from underfive.logquad.solver import run_solver
from underfive.logquad.solving import Method

#: Table 3 pairs q(5y) with q(x) at each of these ages.
_SECOND_INPUT_AGES = ("7d", "28d", "3m", "6m", "12m")
_OUTCOME_AGES = ("28d", "12m", "5y")
_MOST_SPLITS = 100_000
#: A band narrower than this share of q(x) is at an age that the inputs fix.
_LEAST_OPEN_WIDTH = 1e-6


class _Folds(NamedTuple):
    """The ways in which the schedules are split into those to fit and those to test."""

    #: For each fold, which schedules are tested. They are made one at a time, to save memory.
    held_out: Iterator[Mask]
    size: int


class _Scores:
    """Sums over the held-out schedules, each shaped (folds, entries, outcomes).

    The two counts of schedules are the same for every outcome, so their last axis has length 1.
    """

    def __init__(self, fold_count: int, entry_count: int, outcome_weights: Floats) -> None:
        #: The weight of each age in each outcome, shaped (ages, outcomes).
        self.outcome_weights = outcome_weights
        shape = (fold_count, entry_count, outcome_weights.shape[1])
        self.solved = np.zeros((fold_count, entry_count, 1))
        self.unsolved = np.zeros((fold_count, entry_count, 1))
        self.squared_errors = np.zeros(shape)
        #: How many values the inputs left open, and how many of those the band covered.
        self.open_values = np.zeros(shape)
        self.covered_values = np.zeros(shape)

    def record(self, fold: int, entry: int, predicted: Schedule, truth: Floats) -> None:
        """Scores the predictions of one entry in one fold against the true q(x)."""
        is_solved = np.isfinite(predicted.q5)
        self.solved[fold, entry] = is_solved.sum()
        self.unsolved[fold, entry] = (~is_solved).sum()
        log_errors = np.log(predicted.q / truth)[is_solved]
        self.squared_errors[fold, entry] = (log_errors**2).sum(axis=0) @ self.outcome_weights
        if predicted.band_kind:
            lower, upper = predicted.band()
            is_open = upper > lower * (1 + _LEAST_OPEN_WIDTH)
            is_covered = is_open & (lower <= truth) & (truth <= upper)
            is_age_in_outcome = self.outcome_weights > 0
            self.open_values[fold, entry] = is_open.sum(axis=0) @ is_age_in_outcome
            self.covered_values[fold, entry] = is_covered.sum(axis=0) @ is_age_in_outcome

    def to_frame(self, entries: list[str], outcomes: list[str], *, pooled: bool) -> pd.DataFrame:
        """Returns `validate`'s table. Errors are pooled over folds, or else averaged by fold."""
        with np.errstate(invalid="ignore"):
            if pooled:
                rmse = np.sqrt(self.squared_errors.sum(axis=0) / self.solved.sum(axis=0))
                lower = upper = np.full_like(rmse, np.nan)
            else:
                rmse_by_fold = np.sqrt(self.squared_errors / self.solved)
                rmse = rmse_by_fold.mean(axis=0)
                lower, upper = np.quantile(rmse_by_fold, [0.025, 0.975], axis=0)
            coverage = self.covered_values.sum(axis=0) / self.open_values.sum(axis=0)
        return pd.DataFrame(
            {
                "entry": [entry for entry in entries for _ in outcomes],
                "outcome": outcomes * len(entries),
                "rmse": rmse.ravel(),
                "lower": lower.ravel(),
                "upper": upper.ravel(),
                "coverage": coverage.ravel(),
                "unsolved": np.repeat(self.unsolved.sum(axis=0), len(outcomes)).astype(int),
            }
        )


def validate(
    q: ArrayLike,
    ages: Iterable[Age] | None = None,
    *,
    groups: ArrayLike | None = None,
    splits: int = 200,
    train_share: float = 0.6,
    entries: Mapping[str, Sequence[str]] | None = None,
    method: Method = "logquad",
    seed: int = 0,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Returns the RMSE of ln q(x) for schedules that the model was not fitted to.

    Args:
        q: Probabilities of dying from birth, as (schedules, ages).
        ages: As for `calibrate`.
        groups: A label per schedule. Each group is then left out in turn, and the errors are
            pooled.
        splits: Without `groups`, how many times the schedules are split at random.
        train_share: The share of the schedules that each split fits.
        entries: The sets of inputs to try, each under a name. By default those of the paper's Table
            3.
        method: As in `solve`.
        seed: Fixes whatever is random.
        progress: Called with the steps done and their total.

    Returns:
        A row per `entry` and `outcome`, of which "all" weights each age by the width of its group.
        With splits, `rmse` is their mean, and `lower` and `upper` their central 95%. `coverage` is
        the share of values inside the 95% band, at ages that the inputs leave open. `unsolved`
        counts the predictions with no solution, which are in neither.

    Examples:
        >>> import numpy as np, underfive as u5
        >>> q = u5.logquad.predict(np.linspace(0.01, 0.1, 20), [-0.5, 0.5] * 10).q
        >>> errors = u5.logquad.validate(q, groups=np.arange(20) // 4, entries={"one": ["u5mr"]})
        >>> errors.set_index("outcome")["rmse"].round(2).to_dict()
        {'all': 0.05, 'q(28d)': 0.19, 'q(12m)': 0.04, 'q(5y)': 0.0}
    """
    days = model_days(ages)
    observed = as_schedules(q, days)
    if entries is None:
        entries = _table_3_entries(days)
    outcomes = _age_weights_of_outcomes(days)
    if groups is None:
        folds = _random_folds(len(observed), splits, train_share, seed)
    else:
        folds = _folds_by_group(len(observed), groups)

    scores = _Scores(folds.size, len(entries), np.column_stack(list(outcomes.values())))
    for fold, is_held_out in enumerate(folds.held_out):
        model = fit_model(days, observed[~is_held_out])
        truth = observed[is_held_out]
        for entry, names in enumerate(entries.values()):
            scores.record(fold, entry, _predict_from(names, truth, days, model, method), truth)
        if progress:
            progress(fold + 1, folds.size)
    return scores.to_frame(list(entries), list(outcomes), pooled=groups is not None)


def leave_one_out(rows: int, groups: ArrayLike) -> Iterator[Mask]:
    """Returns a mask of each group's rows in turn, given a label for each of so many `rows`."""
    if np.shape(groups) != (rows,):
        raise InputError(f"groups needs one label for each of the {rows} schedules.")
    group_of_row, labels = pd.factorize(np.asarray(groups, dtype=object))
    if (group_of_row < 0).any() or len(labels) < 2:
        raise InputError("groups needs at least two different labels, and none missing.")
    return (group_of_row == group for group in range(len(labels)))


def _folds_by_group(row_count: int, groups: ArrayLike) -> _Folds:
    """Returns a fold for each group, which holds out that group."""
    held_out = leave_one_out(row_count, groups)
    labels = pd.unique(np.asarray(groups, dtype=object))
    return _Folds(held_out, len(labels))


def _random_folds(row_count: int, splits: int, train_share: float, seed: int) -> _Folds:
    """Returns so many folds, each of which fits a random `train_share` and holds out the rest."""
    check_whole("splits", splits, 1, _MOST_SPLITS)
    if not (0 < train_share < 1 and np.ceil(train_share * row_count) < row_count):
        raise InputError(
            f"train_share = {train_share} must leave schedules both to fit and to test."
        )
    random = np.random.default_rng(check_seed(seed))
    held_out = (random.permutation(row_count) >= train_share * row_count for _ in range(splits))
    return _Folds(held_out, splits)


def _table_3_entries(days: Floats) -> dict[str, Sequence[str]]:
    """Returns the inputs of each entry of Table 3 for which the schedules have the ages."""
    entries: dict[str, Sequence[str]] = {"q(5y)": ["q(5y)"]}
    for age in _SECOND_INPUT_AGES:
        if to_days(age) in days:
            entries[f"q(5y), q({age})"] = ["q(5y)", f"q({age})"]
    entries["all q(x)"] = [str(indicator) for indicator in cumulative_indicators(days)]
    if NEONATAL_DAYS in days:
        after_neonatal = str(Indicator("q", NEONATAL_DAYS, days[-1]))
        entries[after_neonatal] = [after_neonatal]
    return entries


def _age_weights_of_outcomes(days: Floats) -> dict[str, Floats]:
    """Returns, for each outcome, the weight of every age in it. The weights add up to 1."""
    group_widths = np.diff(days, prepend=0.0)
    outcomes = {"all": group_widths / group_widths.sum()}
    for age in _OUTCOME_AGES:
        if to_days(age) in days:
            outcomes[f"q({age})"] = np.where(days == to_days(age), 1.0, 0.0)
    return outcomes


def _predict_from(
    names: Sequence[str], truth: Floats, days: Floats, model: Model, method: Method
) -> Schedule:
    """Returns the model's schedules when it is told only these indicators of the true ones."""
    # A fold's model is never used again, so its problem is kept out of the cache.
    problem = Problem(model, tuple(names), method, match=None, weights=None)
    inputs = evaluate(days, truth, problem.indicators)
    return run_solver(problem, list(inputs.T))
