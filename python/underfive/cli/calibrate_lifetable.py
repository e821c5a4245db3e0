"""`underfive calibrate-lifetable`."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Argument, Option

from underfive import lifetable as library
from underfive.cli import options, output


def calibrate_lifetable(
    files: Annotated[
        list[Path], Argument(help="Text files of the Human Mortality Database, or such tables.")
    ],
    sex: options.SexOption = None,
    form: Annotated[
        str, Option("--form", help="logquad, loglinear or modified_logit.")
    ] = "logquad",
    method: Annotated[
        str | None, Option(help="biweight, ols, or wls by a column named exposure.")
    ] = None,
    tuning: Annotated[float, Option(help="Of the biweight.")] = 6.0,
    source: options.SourceOption = "",
    output_format: options.FormatOption = options.Format.table,
    output_file: options.ModelOutputOption = None,
    plot: options.PlotOption = None,
    indicator: options.IndicatorOption = None,
    sheet: options.SheetOption = None,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
) -> None:
    """Fit a life table model to observed tables, one for each sex. Their rates are per person.

    \b
    underfive calibrate-lifetable fltper_5x1.txt mltper_5x1.txt -o model.json
    underfive lifetable --e0 70 --sex male --model model.json
    """
    for file in files:
        output.check_targets(file, output_file, plot)
    tables = library.read_tables(
        files, sex=sex, indicator=indicator, sheet=sheet, encoding=encoding, decimal=decimal
    )
    output.note(tables.notes)
    words: dict[str, Any] = {"form": form, "method": method}
    models = [
        library.calibrate(tables, each, tuning=tuning, source=source, **words)
        for each in ([sex] if sex else dict.fromkeys(tables.sex))
    ]
    table = pd.concat({each.sex: each.to_frame() for each in models}, names=["sex"])
    output_file = output.save_model(output_file, lambda path: library.save_models(path, models))
    output.deliver(
        lambda: table.reset_index("sex"),
        lambda: "\n\n".join(map(repr, models)),
        output_format,
        output_file,
    )
    output.draw(plot, *(each.plot for each in models))
