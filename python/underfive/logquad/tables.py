"""A table of populations, one a row, which may differ in country, sex and the rates they have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from underfive._plumbing.arrays import Floats, as_floats, as_frame
from underfive._plumbing.warnings import warn
from underfive.errors import InputError
from underfive.files import find_column, numbers
from underfive.files.populations import sexes_of
from underfive.indicators import HasEstimates, Indicator, is_indicator
from underfive.logquad import uncertainty
from underfive.logquad.catalog import ModelLike
from underfive.logquad.places import Places
from underfive.logquad.populations import Populations
from underfive.logquad.solving import Method, pick_method, pose, run, weight_pairs
from underfive.logquad.uncertainty import Correlation
from underfive.typing import CountryLike


def solve_table(
    frame: pd.DataFrame | HasEstimates,
    *,
    use: Sequence[str] | None = None,
    sex: str | None = None,
    k: float | None = None,
    model: ModelLike = None,
    country: CountryLike | None = None,
    method: Method | None = None,
    match: str | None = None,
    weights: Mapping[str, float] | None = None,
    std_errors: Mapping[str, ArrayLike | str] | None = None,
    bounds: float | None = None,
    correlation: Correlation | None = None,
) -> Populations:
    """`solve` for each row of a table of probabilities, from whichever of them the row has.

    Unless `country` or `model` is given, a column of countries chooses: rows of sub-Saharan Africa
    and south Asia get their model and the conditional method, and the rest model A and the paper's
    method.

    Args:
        frame: A row per population, or a result of `direct.rates`. Columns named as indicators are
            the inputs, a `sex` column is honoured, and the others are carried along.
        use: The inputs to take, if not all.
        sex: That of every row, where there is no such column.
        k: As in `solve`.
        model: A model, the path of one, or "A", "sub_saharan_africa" or "south_asia". By default
            the country's, or else model A.
        country: An ISO code or a name, one or one per row, which chooses the model.
        method: As in `solve`.
        match: As in `solve`.
        weights: As in `solve`.
        std_errors: Maps inputs to their standard errors, or to the name of a column of them.
        bounds: Take the errors from columns such as `u5mr_lower` and `u5mr_upper`, which have this
            level, such as 0.9.
        correlation: As in `solve`. By default "shared" with `bounds`, and otherwise "independent".

    Returns:
        The schedules, in the table's order.

    Examples:
        >>> import pandas as pd, underfive as u5
        >>> table = pd.DataFrame({"country": ["India", "Peru"], "u5mr": [0.045, 0.02]})
        >>> u5.logquad.solve_table(table).summary()["model"].tolist()
        ['south_asia', 'A']
    """
    covariance = None
    if isinstance(frame, HasEstimates):
        if not (use is None and std_errors is None and bounds is None):
            raise InputError(
                "These estimates carry their own errors. Omit use, std_errors, bounds."
            )
        keys, use, estimates, covariance, countries = frame.estimates()
        frame = keys.assign(**dict(zip(use, estimates.T, strict=True)))
        country = countries if country is None else country
        covariance = None if method == "logquad" else covariance
    frame = as_frame(frame, "frame")
    if frame.empty:
        raise InputError("The table has no rows.")
    if frame.columns.has_duplicates:
        raise InputError(f"The column {frame.columns[frame.columns.duplicated()][0]!r} repeats.")
    names = _input_columns(frame, use)
    values = np.column_stack([numbers(frame, name) for name in names])
    _check_values(frame, names, values)
    sexes, sex_column = sexes_of(frame, sex)
    places = Places.of(frame, country, model)
    errors, notes = _std_errors(frame, names, values, std_errors, bounds)
    has_errors = errors is not None or covariance is not None
    pairs = None if weights is None else weight_pairs(weights)

    present = ~np.isnan(values)
    present[~present.any(axis=1)] = True
    groups = []
    patterns = pd.DataFrame(present).assign(sex=sexes, kind=places.kinds)
    for found in patterns.groupby(list(patterns.columns), sort=False).indices.values():
        positions = np.asarray(found)
        has, own_sex = np.flatnonzero(present[positions[0]]), sexes[positions[0]]
        choice, usual = places.choose(positions, own_sex)
        fitted = choice.models[0]
        if sex_column is not None and fitted.sex not in (None, own_sex):
            raise InputError(
                f"The table has rows for sex 'total', which {fitted.title} is not for."
            )
        how = pick_method(method, usual, has_errors, k, match, weights)
        # The whole set of inputs first, so that a mistake in `match` or `weights` is never missed.
        whole = pose(choice._replace(models=(fitted,)), tuple(names), how, match, pairs)[0]
        own_match = match if whole.used[0] in has else None
        own_pairs = None if pairs is None else tuple((names[i], whole.weights[i]) for i in has)
        problem, mixture = pose(choice, tuple(names[i] for i in has), how, own_match, own_pairs)
        own, noise = list(values[np.ix_(positions, has)].T), None
        if covariance is not None:
            within = covariance[np.ix_(positions, has, has)]
            noise = uncertainty.from_covariance(np.column_stack(own), within)
        elif errors is not None:
            kind = correlation or ("independent" if bounds is None else "shared")
            spreads = list(errors[np.ix_(positions, has)].T)
            noise = uncertainty.from_std_errors(problem, own, spreads, kind)
        schedules = run(problem, own, k, mixture, noise)._annotate(_named=choice.chosen_by)
        groups.append((positions, schedules))
        sexes[positions] = fitted.sex or own_sex

    carried = frame.drop(columns=[*names, *filter(None, [sex_column])]).assign(sex=sexes)
    carried.attrs = {}
    result = Populations(
        _carried=carried.reset_index(drop=True), _groups=groups, _notes=(*places.notes, *notes)
    )
    warn(*result._warnings(unmatched=match is None and weights is None))
    return result


def _std_errors(
    frame: pd.DataFrame,
    names: list[str],
    values: Floats,
    std_errors: Mapping[str, ArrayLike | str] | None,
    level: float | None,
) -> tuple[Floats | None, list[str]]:
    """As (rows, inputs), with zero for what is exact."""
    if std_errors is None and level is None:
        return None, []
    errors = np.full(values.shape, np.nan)
    for place, name in enumerate(names if level is not None else ()):
        sides = [find_column(frame, f"{name}_{side}") or "" for side in ("lower", "upper")]
        if all(sides):
            value, (lower, upper) = values[:, place], (numbers(frame, side) for side in sides)
            _refuse(frame, (lower > value) | (upper < value), f"{name} lies outside its bounds")
            errors[:, place] = uncertainty.std_error_from_bounds(value, lower, upper, level or 0)
    if level is not None and np.isnan(errors).all():
        raise InputError(
            f"The table has no bounds of its rates, such as {names[-1]}_lower and "
            f"{names[-1]}_upper."
        )
    inputs = [Indicator.parse(name) for name in names]
    for name, given in (std_errors or {}).items():
        if Indicator.parse(name) not in inputs:
            raise InputError(
                f"std_errors names {name!r}, not among the inputs: {', '.join(names)}."
            )
        title = f"the standard error of {name}"
        if isinstance(given, str):
            given = numbers(frame, find_column(frame, given) or given)
        own = as_floats(given, title)
        if own.shape not in ((), (1,), (len(frame),)):
            raise InputError(
                f"{title} needs one value, or one for each of the {len(frame):,} rows."
            )
        _refuse(frame, (own < 0) | np.isinf(own), f"{title} must be zero or more, and finite")
        errors[:, inputs.index(Indicator.parse(name))] = own
    exact = (np.isnan(errors) & ~np.isnan(values)).sum(axis=0)
    notes = [
        f"{name} has no error in {count:,} of {len(frame):,} rows, and is taken as exact there."
        for name, count in zip(names, exact.tolist(), strict=True)
        if count
    ]
    return np.nan_to_num(errors), notes


def _refuse(frame: pd.DataFrame, wrong: NDArray[Any], fault: str) -> None:
    for row in np.flatnonzero(wrong)[:1]:
        raise InputError(f"row {frame.index[int(row)]}: {fault}")


def _input_columns(frame: pd.DataFrame, use: Sequence[str] | None) -> list[str]:
    names = [name for name in frame.columns if isinstance(name, str) and is_indicator(name)]
    if not names:
        raise InputError(
            f"No column is named as an indicator, such as nmr, u5mr or q(28d,5y): {list(frame)}."
        )
    if use is None:
        return names
    columns = {Indicator.parse(name): name for name in names}
    for name in use:
        if Indicator.parse(name) not in columns:
            raise InputError(f"The table has no {name}, only {', '.join(names)}.")
    return [columns[Indicator.parse(name)] for name in use]


def _check_values(frame: pd.DataFrame, names: list[str], values: Floats) -> None:
    limits = [1.0 if Indicator.parse(name).kind == "q" else np.inf for name in names]
    for row, column in np.argwhere((values < 0) | (values >= limits))[:1]:
        value = values[row, column]
        fault = "is negative" if value < 0 else "is too large. Check the scale, per 1 or per 1,000"
        raise InputError(f"row {frame.index[int(row)]}: {names[column]} of {value:g} per 1 {fault}")
