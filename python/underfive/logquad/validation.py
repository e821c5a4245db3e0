"""Out-of-sample error of a calibration, as in the paper's Table 3."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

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
from underfive.logquad import calibration
from underfive.logquad.model import model_days
from underfive.logquad.problem import Problem
from underfive.logquad.solving import Method, run

_SECOND_AGES = ("7d", "28d", "3m", "6m", "12m")
_OUTCOME_AGES = ("28d", "12m", "5y")
_MOST_SPLITS = 100_000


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
    """The RMSE of ln q(x) for schedules that the model was not fitted to.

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
    entries = _table_3_entries(days) if entries is None else entries
    outcomes = {"all": np.diff(days, prepend=0.0)} | {
        f"q({age})": 1.0 * (days == to_days(age)) for age in _OUTCOME_AGES if to_days(age) in days
    }
    weights = np.column_stack([each / each.sum() for each in outcomes.values()])
    folds, count = _folds(len(observed), groups, splits, train_share, seed)

    # By fold and entry: the schedules solved and not, and sums over schedules by outcome.
    solved, unsolved = np.zeros((2, count, len(entries), 1))
    squares, inside, open_ages = np.zeros((3, count, len(entries), len(outcomes)))
    for fold, held_out in enumerate(folds):
        model, truth = calibration.fit(days, observed[~held_out]), observed[held_out]
        for entry, names in enumerate(entries.values()):
            problem = Problem(model, tuple(names), method, None, None)
            result = run(problem, list(evaluate(days, truth, problem.indicators).T))
            found = np.isfinite(result.q5)
            solved[fold, entry], unsolved[fold, entry] = found.sum(), (~found).sum()
            squares[fold, entry] = (np.log(result.q / truth)[found] ** 2).sum(axis=0) @ weights
            if result.band_kind:
                lower, upper = result.band()
                is_open = upper > lower * (1 + 1e-6)
                covered = is_open & (lower <= truth) & (truth <= upper)
                inside[fold, entry] = covered.sum(axis=0) @ (weights > 0)
                open_ages[fold, entry] = is_open.sum(axis=0) @ (weights > 0)
        if progress:
            progress(fold + 1, count)

    with np.errstate(invalid="ignore"):
        if groups is None:
            by_split = np.sqrt(squares / solved)
            rmse, (low, high) = by_split.mean(axis=0), np.quantile(by_split, [0.025, 0.975], axis=0)
        else:
            rmse = np.sqrt(squares.sum(axis=0) / solved.sum(axis=0))
            low = high = np.full_like(rmse, np.nan)
        coverage = inside.sum(axis=0) / open_ages.sum(axis=0)
    return pd.DataFrame(
        {
            "entry": [name for name in entries for _ in outcomes],
            "outcome": list(outcomes) * len(entries),
            "rmse": rmse.ravel(),
            "lower": low.ravel(),
            "upper": high.ravel(),
            "coverage": coverage.ravel(),
            "unsolved": np.repeat(unsolved.sum(axis=0), len(outcomes)).astype(int),
        }
    )


def _table_3_entries(days: Floats) -> dict[str, Sequence[str]]:
    entries: dict[str, Sequence[str]] = {"q(5y)": ["q(5y)"]}
    for age in _SECOND_AGES:
        if to_days(age) in days:
            entries[f"q(5y), q({age})"] = ["q(5y)", f"q({age})"]
    entries["all q(x)"] = [str(each) for each in cumulative_indicators(days)]
    if NEONATAL_DAYS in days:
        name = str(Indicator("q", NEONATAL_DAYS, days[-1]))
        entries[name] = [name]
    return entries


def leave_one_out(rows: int, groups: ArrayLike) -> Iterator[Mask]:
    if np.shape(groups) != (rows,):
        raise InputError(f"groups needs one label for each of the {rows} schedules.")
    codes, labels = pd.factorize(np.asarray(groups, dtype=object))
    if (codes < 0).any() or len(labels) < 2:
        raise InputError("groups needs at least two different labels, and none missing.")
    return (codes == code for code in range(len(labels)))


def _folds(
    rows: int, groups: ArrayLike | None, splits: int, train_share: float, seed: int
) -> tuple[Iterator[Mask], int]:
    """Masks of the schedules held out, and how many there are."""
    if groups is not None:
        folds = leave_one_out(rows, groups)
        return folds, len(pd.unique(np.asarray(groups, dtype=object)))
    check_whole("splits", splits, 1, _MOST_SPLITS)
    if not (0 < train_share < 1 and np.ceil(train_share * rows) < rows):
        raise InputError(
            f"train_share = {train_share} must leave schedules both to fit and to test."
        )
    random = np.random.default_rng(check_seed(seed))
    return (random.permutation(rows) >= train_share * rows for _ in range(splits)), splits
