"""Which rates `underfive schedule` solves from, and their standard errors."""

import math
from typing import NamedTuple

import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive.ages import grid_days
from underfive.cli import inputs, output, parsing, scaling
from underfive.errors import InputError
from underfive.files import find_column, numbers
from underfive.files.inputs.plain_rates import derived_rates
from underfive.files.rates.result import summary_of
from underfive.indicators import Indicator, is_indicator, under_five


class Inputs(NamedTuple):
    """What the schedules are solved from.

    Attributes:
        rates: A row for each population, with its rates per birth and whatever else its file has.
        columns: The rates to solve from.
        std_errors: The standard error of some of those, as one number or one for each row.
    """

    rates: pd.DataFrame
    columns: list[str]
    std_errors: dict[str, float | Floats]


def from_flags(values: dict[str, float], per: float) -> pd.DataFrame:
    """Returns the rates that were typed as a table of one row, per birth."""
    for name, value in values.items():
        under_five(name)  # Refuses what is no indicator, or reaches past age five.
        if not is_indicator(name):
            raise InputError(f"{name} is an output only; inputs are q, m or z.")
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be above zero and finite, not {value:g}.")
    rates = pd.DataFrame(
        {name: [value / scaling.scale_of(name, per)] for name, value in values.items()}
    )
    inputs.check_scale(rates, per)
    return rates


def without_derived(rates: pd.DataFrame) -> pd.DataFrame:
    """Returns a published file without the rates that follow from NMR, IMR and U5MR."""
    if not inputs.is_published(rates):
        return rates
    derived = derived_rates(rates)
    if derived:
        output.note([f"Not used, as they follow from the other rates: {', '.join(derived)}."])
    endings = ("", "_lower", "_upper", "_std_error")
    columns = [name + ending for name in derived for ending in endings]
    return rates.drop(columns=columns, errors="ignore")


def chosen_columns(rates: pd.DataFrame, use: list[str] | None, leave_out: str | None) -> list[str]:
    """Returns the columns of --use, or else every rate, less those that end within --leave-out."""
    columns = use or list(inputs.indicator_columns(rates))
    if leave_out is None:
        return columns
    days = grid_days(leave_out.split(","))
    if len(days) != 2:
        raise InputError("--leave-out takes two ages, as in --leave-out 9m,21m")
    first, last = days
    return [name for name in columns if not first <= Indicator.parse(name).to_days <= last]


def std_errors(
    rates: pd.DataFrame, texts: list[str] | None, per: float
) -> dict[str, float | Floats]:
    """Returns the errors of --std-error per birth. Each is a number, or a column of the file."""
    errors: dict[str, float | Floats] = {}
    for name, text in parsing.named_texts(texts, "--std-error", "u5mr=4.2").items():
        value = parsing.number_or_text(text)
        if isinstance(value, float):
            errors[name] = value / scaling.scale_of(name, per)
            continue
        column = find_column(rates, text) or text
        errors[name] = numbers(rates, column)
        # The reader has divided the columns that it knew for rates.
        if column not in scaling.rates_read(rates):
            errors[name] = errors[name] / scaling.scale_of(name, per)
    return errors


def as_defined(problem: Inputs) -> Inputs:
    """Returns the inputs renamed as their table defines them, as q(1m) for a survey's NMR."""
    definitions = summary_of(problem.rates).definitions
    new_names = {name: definitions[name] for name in problem.columns if name in definitions}
    new_titles = {
        name + ending: new_name + ending
        for name, new_name in new_names.items()
        for ending in ("", "_lower", "_upper")
    }
    return Inputs(
        rates=problem.rates.rename(columns=new_titles),
        columns=[new_names.get(name, name) for name in problem.columns],
        std_errors={new_names.get(name, name): error for name, error in problem.std_errors.items()},
    )
