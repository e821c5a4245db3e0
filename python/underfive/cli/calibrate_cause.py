"""`underfive calibrate-cause`."""

from pathlib import Path
from typing import Annotated

from underfive import causes as library
from underfive.cli import options, output
from underfive.cli.declaring import argument, option
from underfive.errors import InputError
from underfive.files import find_column
from underfive.indicators import is_indicator

#: If even the largest rate of a cause is below this, the file was not per 1,000.
_LEAST_PLAUSIBLE = 5e-5


def calibrate_cause(
    *,
    file: Annotated[
        Path,
        argument(
            "FILE", "A table with a row for each schedule and age, and a column for each cause."
        ),
    ],
    cause: Annotated[
        str, option("COLUMN", "The cause's column, which holds its cumulative deaths per birth.")
    ],
    form: Annotated[
        library.Form,
        option(
            None,
            "Whether the model is quadratic or linear in the logarithm of the level.",
            "--form",
        ),
    ] = "logquad",
    zeros: Annotated[
        library.Zeros,
        option(
            None, "Leave out ages with no death yet, or add 1e-9 to every value as the paper does."
        ),
    ] = "omit",
    group: Annotated[
        list[str] | None,
        option(
            "COLUMN",
            "Validate by leaving out each value of this column in turn. Repeat it to cross "
            "columns.",
        ),
    ] = None,
    simulations: Annotated[
        int | None, option("COUNT", "Run the paper's simulation study with so many samples.")
    ] = None,
    source: options.SourceOption = "",
    seed: options.SeedOption = 0,
    reading: options.TableFile,
    per: options.PerOption = 1000,
    out: output.ModelOutput,
) -> None:
    """Fit and validate the model of one cause.

    \b
    underfive calibrate-cause surveillance.csv --cause malaria -o malaria.json
    underfive calibrate-cause surveillance.csv --cause malaria --group region
    """
    out.check(file)
    if group and simulations is not None:
        raise InputError("Give either --group or --simulations.")
    frame = library.read_schedules(file, cause, per=per, **reading.keywords())
    output.note(frame.attrs["notes"])
    names = [name for name in frame.columns if is_indicator(name)]
    q, ages = frame[names].to_numpy(), [name[2:-1] for name in names]
    if per > 1 and q.max() < _LEAST_PLAUSIBLE:
        raise InputError(f"{cause} is at most {q.max() * per:g} per {per:,g}: add --per 1")
    with output.noting_warnings():
        fitted = library.calibrate(q, ages, name=cause, source=source, form=form, zeros=zeros)
    table = fitted.to_frame()
    if group:
        columns = [find_column(frame, name) or "" for name in group]
        if not all(columns):
            raise InputError(f"The file has no column {group[columns.index('')]!r}.")
        labels = frame.groupby(columns, dropna=False).ngroup().to_numpy()
        table = output.scaled(
            library.validate(q, labels, ages, form=form, zeros=zeros), per, ["absolute_error"]
        )
    elif simulations is not None:
        study = library.simulation_study(fitted, simulations=simulations, seed=seed)
        table = output.scaled(study, per, ["q5", "truth", "estimate", "lower", "upper"])

    def readable() -> str:
        errors = f"\n\nPer {per:,g} births.\n{output.text_table(table, 3)}"
        return f"{fitted!r}{errors if group or simulations else ''}"

    out.save(fitted.save).deliver(lambda: table, readable)
    out.draw(fitted.plot, lambda ax: fitted.plot_data(q, ax))
