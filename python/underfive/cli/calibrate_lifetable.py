"""`underfive calibrate-lifetable`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd

from underfive import lifetable as library
from underfive.cli import options, output
from underfive.cli.declaring import argument, option


def calibrate_lifetable(
    *,
    files: Annotated[
        list[Path],
        argument("FILE...", "Life tables, as the Human Mortality Database or the UN gives them."),
    ],
    sex: options.SexOption = None,
    form: Annotated[library.Form, option(None, "The model to fit.", "--form")] = "logquad",
    method: Annotated[
        library.Method | None,
        option(None, "The regression: robust, ordinary, or weighted by a column named exposure."),
    ] = None,
    tuning: Annotated[
        float,
        option("NUMBER", "The biweight ignores residuals beyond so many times their median size."),
    ] = 6.0,
    source: options.SourceOption = "",
    indicator: options.IndicatorOption = None,
    reading: options.TableFile,
    out: output.ModelOutput,
) -> None:
    """Fit a life table model to observed tables, one for each sex. Their rates are per person.

    \b
    underfive calibrate-lifetable fltper_5x1.txt mltper_5x1.txt -o model.json
    underfive lifetable --e0 70 --sex male --model model.json
    """
    out.check(*files)
    tables = library.read_tables(files, sex=sex, indicator=indicator, **reading.keywords())
    output.note(tables.notes)
    models = [
        library.calibrate(tables, each, tuning=tuning, source=source, form=form, method=method)
        for each in ([sex] if sex else dict.fromkeys(tables.sex))
    ]
    table = pd.concat({each.sex: each.to_frame() for each in models}, names=["sex"])
    out.save(lambda path: library.save_models(path, models)).deliver(
        lambda: table.reset_index("sex"), lambda: "\n\n".join(map(repr, models))
    )
    out.draw(*(each.plot for each in models), *(partial(each.plot_data, tables) for each in models))
