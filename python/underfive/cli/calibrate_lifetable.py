"""`underfive calibrate-lifetable`: fitting a model life table."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from underfive import lifetable as library
from underfive.cli import options, output, tables
from underfive.cli.applicability import Rule
from underfive.cli.declaring import Request, argument, option
from underfive.cli.text import paragraphs


@dataclass(frozen=True, kw_only=True)
class CalibrateLifetableRequest(Request):
    """The options of `underfive calibrate-lifetable`."""

    files: Annotated[
        list[Path],
        argument("FILE...", "Life tables, as the Human Mortality Database or the UN gives them."),
    ]
    sex: options.SexOption = None
    form: Annotated[library.Form, option(None, "The model to fit.", "--form")] = "logquad"
    method: Annotated[
        library.Method | None,
        option(None, "The regression: robust, ordinary, or weighted by a column named exposure."),
    ] = None
    tuning: Annotated[
        float,
        option("NUMBER", "The biweight ignores residuals beyond so many times their median size."),
    ] = 6.0
    source: options.SourceOption = ""
    file_indicator: options.FileIndicatorOption = None
    reading: tables.AreaTableFile
    out: output.ModelOutput


def calibrate_lifetable(request: CalibrateLifetableRequest) -> None:
    """Fit a life table model to observed tables, one for each sex. Their rates are per person.

    \b
    underfive calibrate-lifetable fltper_5x1.txt mltper_5x1.txt -o model.json
    underfive lifetable --e0 70 --sex male --model model.json
    """
    _check(request)
    observed = library.read_tables(
        request.files,
        sex=request.sex,
        indicator=request.file_indicator,
        columns=request.reading.columns or None,
        **request.reading.keywords(),
    )
    output.note(observed.notes)
    sexes = [request.sex] if request.sex else list(dict.fromkeys(observed.sex))
    models = [_calibrate(request, observed, sex) for sex in sexes]

    request.out.save_model(partial(library.save_models, several=models))
    if request.out.for_table.is_for_reading:
        print(paragraphs(*map(repr, models)))
    else:
        coefficients = {model.sex: model.to_frame() for model in models}
        request.out.for_table.write(output.stacked(coefficients, "sex"))
    request.out.draw(
        *(model.plot for model in models), *(partial(model.plot_data, observed) for model in models)
    )


def _check(request: CalibrateLifetableRequest) -> None:
    """Refuses a bad destination, and options that do not apply."""
    request.out.check(*request.files)
    uses_biweight = request.form != "modified_logit" and request.method in (None, "biweight")
    request.typed.check(
        [
            Rule(["--tuning"], uses_biweight, "--method biweight, of --form logquad or loglinear"),
            Rule(["--source"], request.out.gives_model, output.WITH_MODEL),
            *tables.table_rules(*request.files),
        ]
    )


def _calibrate(
    request: CalibrateLifetableRequest, observed: library.Observed, sex: str
) -> library.Model:
    return library.calibrate(
        observed,
        sex,
        tuning=request.tuning,
        source=request.source,
        form=request.form,
        method=request.method,
    )
