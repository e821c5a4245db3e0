"""`underfive calibrate-cause`: fitting the model of one cause of death."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

import pandas as pd

from underfive import causes as library
from underfive._plumbing.arrays import Floats
from underfive.cli import options, output, scaling, tables
from underfive.cli.applicability import Rule
from underfive.cli.declaring import Request, argument, option
from underfive.cli.text import paragraphs, text_table
from underfive.errors import InputError
from underfive.files import find_column
from underfive.files.cells.origin import notes_of
from underfive.indicators import is_indicator

#: If even the largest rate of a cause is below this, the file was not per 1,000.
_LEAST_PLAUSIBLE = 5e-5


class _Schedules(NamedTuple):
    """The observed schedules of a cause.

    Attributes:
        table: A row for each schedule, with its keys.
        q: The cumulative deaths per birth, shaped (schedules, ages).
        ages: The labels of the ages.
    """

    table: pd.DataFrame
    q: Floats
    ages: list[str]


@dataclass(frozen=True, kw_only=True)
class CalibrateCauseRequest(Request):
    """The options of `underfive calibrate-cause`."""

    file: Annotated[
        Path,
        argument(
            "FILE", "A table with a row for each schedule and age, and a column for each cause."
        ),
    ]
    cause: Annotated[
        str,
        option(
            "COLUMN",
            "The cause's column, which holds its cumulative deaths per birth.",
            "--cause-column",
            "--cause",
        ),
    ]
    form: Annotated[
        library.Form,
        option(
            None,
            "Whether the model is quadratic or linear in the logarithm of the level.",
            "--form",
        ),
    ] = "logquad"
    zeros: Annotated[
        library.Zeros,
        option(
            None, "Leave out ages with no death yet, or add 1e-9 to every value as the paper does."
        ),
    ] = "omit"
    group: Annotated[
        list[str] | None,
        option(
            "COLUMN",
            "Validate by leaving out each value of this column in turn. Repeat it to cross "
            "columns.",
        ),
    ] = None
    simulations: Annotated[
        int | None, option("COUNT", "Run the paper's simulation study with so many samples.")
    ] = None
    source: options.SourceOption = ""
    seed: options.SeedOption = 0
    reading: tables.TableFile
    per: options.PerOption = 1000
    out: output.ModelOutput


def calibrate_cause(request: CalibrateCauseRequest) -> None:
    """Fit and validate the model of one cause.

    \b
    underfive calibrate-cause surveillance.csv --cause malaria -o malaria.json
    underfive calibrate-cause surveillance.csv --cause malaria --group region
    """
    _check(request)
    schedules = _read(request)
    with output.noting_warnings():
        model = library.calibrate(
            schedules.q,
            schedules.ages,
            name=request.cause,
            source=request.source,
            form=request.form,
            zeros=request.zeros,
        )
    errors = _errors(request, schedules, model)

    request.out.save_model(model.save)
    if request.out.for_table.is_for_reading:
        print(_describe(model, errors, request.per))
    else:
        request.out.for_table.write(model.to_frame() if errors is None else errors)
    request.out.draw(model.plot, partial(model.plot_data, schedules.q))


def _check(request: CalibrateCauseRequest) -> None:
    """Refuses a bad destination, and options that contradict each other or do not apply."""
    request.out.check(request.file)
    if request.group and request.simulations is not None:
        raise InputError("Give either --group or --simulations.")
    request.typed.check(
        [
            Rule(["--source"], request.out.gives_model, output.WITH_MODEL),
            *tables.table_rules(request.file),
        ]
    )


def _read(request: CalibrateCauseRequest) -> _Schedules:
    """Returns the cause's schedules, and refuses them if they seem to be on another scale."""
    per = request.per
    table = library.read_schedules(
        request.file,
        request.cause,
        per=per,
        columns=request.reading.columns,
        **request.reading.keywords(),
    )
    output.note(notes_of(table))
    columns = [name for name in table.columns if is_indicator(name)]
    q = table[columns].to_numpy()
    if per > 1 and q.max() < _LEAST_PLAUSIBLE:
        raise InputError(f"{request.cause} is at most {q.max() * per:g} per {per:,g}: add --per 1")
    ages = [name.removeprefix("q(").removesuffix(")") for name in columns]
    return _Schedules(table, q, ages)


def _errors(
    request: CalibrateCauseRequest, schedules: _Schedules, model: library.Model
) -> pd.DataFrame | None:
    """Returns the errors of --group or --simulations, on the scale of --per, or else `None`."""
    if request.group:
        columns = [_require_column(schedules.table, name) for name in request.group]
        groups = schedules.table.groupby(columns, dropna=False).ngroup().to_numpy()
        errors = library.validate(
            schedules.q, groups, schedules.ages, form=request.form, zeros=request.zeros
        )
    elif request.simulations is not None:
        errors = library.simulation_study(model, simulations=request.simulations, seed=request.seed)
    else:
        return None
    return scaling.scale(errors, request.per)


def _require_column(table: pd.DataFrame, name: str) -> str:
    column = find_column(table, name)
    if not column:
        raise InputError(f"The file has no column {name!r}.")
    return column


def _describe(model: library.Model, errors: pd.DataFrame | None, per: float) -> str:
    if errors is None:
        return repr(model)
    return paragraphs(repr(model), f"Per {per:,g} births.\n{text_table(errors, 3)}")
