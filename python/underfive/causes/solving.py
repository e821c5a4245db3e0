"""`solve`: a cause's schedule from its under-five rate, alone or with its neonatal rate."""

from typing import NamedTuple

import numpy as np

from underfive._plumbing import batches
from underfive._plumbing.arrays import Floats, as_columns, as_floats
from underfive._plumbing.batches import Doubt
from underfive.causes.model import Model, ModelLike, resolve_model
from underfive.causes.prediction import predict_from_u5mr, predict_from_u5mr_and_nmr
from underfive.causes.schedule import Schedule
from underfive.errors import InputError
from underfive.indicators import U5MR, Indicator, under_five
from underfive.typing import InputsLike

_NMR = Indicator.parse("nmr")


class _Rates(NamedTuple):
    """A cause's checked inputs, in deaths per birth, with a value for each row."""

    u5mr: Floats
    nmr: Floats | None
    #: Whether they were given as plain numbers.
    is_single: bool


def solve(inputs: InputsLike, model: ModelLike) -> Schedule:
    """Finds a cause's schedule from its own rates. They are matched, and q never falls with age.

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
    model = resolve_model(model)
    u5mr, nmr, is_single = _read_rates(inputs)
    if nmr is None:
        q, k = predict_from_u5mr(model, u5mr)
        is_missing = np.isnan(u5mr)
        is_impossible = np.zeros(len(u5mr), dtype=bool)
    else:
        q, k = predict_from_u5mr_and_nmr(model, u5mr, nmr)
        is_missing = np.isnan(u5mr) | np.isnan(nmr)
        is_impossible = nmr > u5mr
    has_failed = is_missing | is_impossible
    q[has_failed] = np.nan
    k[has_failed] = np.nan

    doubts = {
        "missing_input": Doubt(is_missing, "an input is missing"),
        "no_solution": Doubt(is_impossible, "the nmr is above the u5mr, which includes it"),
        "k_outside": _doubt_about_k(model, k),
        "q5_outside": _doubt_about_q5(model, q[:, -1]),
    }
    schedule = Schedule(
        model=model, _q=q, _k=k, _has_nmr=nmr is not None, _is_single=is_single, _doubts=doubts
    )
    schedule._raise_or_warn()
    return schedule


def _read_rates(inputs: InputsLike) -> _Rates:
    """Checks the inputs of `solve`, and brings them to one length."""
    columns = as_columns(inputs, "{'u5mr': 0.005}")
    batches.check_aligned(list(columns.values()))
    rates = {under_five(name): as_floats(values, name) for name, values in columns.items()}
    has_repeats = len(rates) < len(columns)
    if has_repeats or set(rates) not in ({U5MR}, {U5MR, _NMR}):
        raise InputError(
            f"Give the cause's u5mr, alone or with its nmr. These were given: {', '.join(columns)}."
        )
    for name, values in zip(columns, rates.values(), strict=True):
        batches.check_probabilities(name, values)

    batch_length = batches.row_count(list(columns), list(rates.values()))
    row_count = 1 if batch_length is None else batch_length
    u5mr = np.broadcast_to(rates[U5MR], row_count)
    nmr = np.broadcast_to(rates[_NMR], row_count) if _NMR in rates else None
    return _Rates(u5mr, nmr, is_single=batch_length is None)


def _doubt_about_k(model: Model, k: Floats) -> Doubt:
    least, most = model.k_range or (-np.inf, np.inf)
    meaning = f"the neonatal share of {model.name} is outside the model's data. Check its nmr"
    return Doubt((k < least) | (k > most), meaning)


def _doubt_about_q5(model: Model, q5: Floats) -> Doubt:
    least, most = model.q5_range or (0, 1)
    # A cause with no deaths has none at any age, which needs no model.
    is_below = (q5 > 0) & (q5 < least)
    meaning = (
        f"the u5mr of {model.name} is outside the model's data "
        f"({1000 * least:.2f} to {1000 * most:.2f} per 1,000)"
    )
    return Doubt(is_below | (q5 > most), meaning)
