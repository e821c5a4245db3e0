"""`underfive calibrate`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from underfive import logquad
from underfive.ages import label
from underfive.cli import inputs, options, output
from underfive.cli.declaring import argument, option
from underfive.errors import InputError
from underfive.files import find_column
from underfive.sexes import parse_sex


def calibrate(
    *,
    file: Annotated[
        Path,
        argument(
            "FILE",
            "Schedules: a row for each with the columns q(7d) ... q(5y), or a row for each age.",
        ),
    ],
    sex: options.SexOption = None,
    name: Annotated[str, option("TEXT", "A name to keep with the model.")] = "custom",
    source: options.SourceOption = "",
    splits: Annotated[
        int | None,
        option("COUNT", "Validate so many times, fitting to a random 60% and predicting the rest."),
    ] = None,
    group: Annotated[
        str | None, option("COLUMN", "Validate by leaving out each value of this column in turn.")
    ] = None,
    seed: options.SeedOption = 0,
    column: options.ColumnOption = None,
    reading: options.TableFile,
    per: options.PerOption = 1000,
    out: output.ModelOutput,
) -> None:
    """Fit a log-quadratic model to schedules, one for each sex in the file.

    The table holds the coefficients or, with --splits or --group, the errors of prediction.
    The plot shows the coefficients, and the schedules against the model.

    \b
    underfive calibrate schedules.csv -o model.json
    underfive schedule --u5mr 41 --model model.json
    """
    out.check(file)
    if splits is not None and group is not None:
        raise InputError("Give either --splits or --group.")
    frame = inputs.read(file, per, None, column, sex, **reading.keywords())
    found = {
        title: each for title, each in inputs.indicator_columns(frame).items() if each.is_cumulative
    }
    columns = sorted(found, key=found.__getitem__)
    ages = [label(found[title].to_days) for title in columns]
    group_column = None if group is None else find_column(frame, group)
    if group is not None and group_column is None:
        raise InputError(f"The file has no column {group!r}.")

    models, errors, painters = [], [], list[Any]()
    for own_sex, rows in _by_sex(frame, sex).items():
        q = rows[columns].to_numpy()
        with _naming_the_row(rows):
            models.append(logquad.calibrate(q, ages, sex=own_sex, name=name, source=source))
        painters += [models[-1].plot, *(partial(models[-1].plot_data, q, kind=k) for k in "qm")]
        if splits is not None or group_column is not None:
            groups = None if group_column is None else rows[group_column].to_numpy()
            with output.progress("Validating") as advance:
                count = 1 if splits is None else splits
                errors.append(
                    logquad.validate(
                        q, ages, groups=groups, splits=count, seed=seed, progress=advance
                    )
                )

    def data() -> pd.DataFrame:
        tables = errors or [model.to_frame() for model in models]
        if models[0].sex is None:
            return tables[0]
        by_sex = pd.concat(tables, keys=[model.sex for model in models], names=["sex"])
        return by_sex.reset_index("sex").reset_index(drop=True)

    def readable() -> str:
        return "\n\n".join(
            [*map(repr, models), *([output.text_table(data(), 4)] if errors else [])]
        )

    saved = models[0] if len(models) == 1 else logquad.ModelSet(models)
    out.save(saved.save).deliver(data, readable)
    out.draw(*painters)


def _by_sex(frame: pd.DataFrame, sex: str | None) -> dict[str | None, pd.DataFrame]:
    column = find_column(frame, "sex")
    if column is None:
        return {sex: frame}
    sexes = frame[column].map(parse_sex)
    if sex is not None and parse_sex(sex) not in set(sexes):
        raise InputError(f"The file has no row for sex {sex!r}.")
    wanted = sexes.unique() if sex is None else [parse_sex(sex)]
    return {each: frame[sexes == each] for each in wanted}


@contextmanager
def _naming_the_row(rows: pd.DataFrame) -> Iterator[None]:
    """The library counts rows from 0; a user of the file needs to be told which one is meant."""
    try:
        yield
    except InputError as error:
        found = re.match(r"row (\d+)(: .*)", str(error))
        if found is None:
            raise
        row = rows.drop(columns=list(inputs.indicator_columns(rows))).iloc[int(found[1])]
        raise InputError(f"{' '.join(map(str, row)) or f'row {row.name}'}{found[2]}") from None
