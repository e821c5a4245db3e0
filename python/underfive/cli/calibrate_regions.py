"""`underfive calibrate-regions`: fitting the regional models."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pandas as pd

from underfive import logquad
from underfive.cli import output
from underfive.cli.declaring import Request, argument, option
from underfive.cli.text import text_table
from underfive.errors import InputError


@dataclass(frozen=True, kw_only=True)
class CalibrateRegionsRequest(Request):
    """The options of `underfive calibrate-regions`."""

    folder: Annotated[
        Path, argument("FOLDER", "A folder with the four tabulations that the manual lists.")
    ]
    validate: Annotated[
        bool,
        option(
            None,
            "Give the errors of prediction when each country is left out in turn.",
            "--validate",
        ),
    ] = False
    compare: Annotated[
        Path | None, option("FILE", "With --validate, another model to score, such as coef.RData.")
    ] = None
    priors: Annotated[
        Path | None,
        option(
            "FILE", "A table of k by region, to go with --compare.", "--priors-file", "--priors"
        ),
    ] = None
    region: Annotated[
        list[str] | None,
        option("NAME", "A region in --priors to take k from. Repeat it to score several."),
    ] = None
    out: output.ModelOutput


def calibrate_regions(request: CalibrateRegionsRequest) -> None:
    """Fit the models of sub-Saharan Africa and south Asia to tabulations of DHS surveys.

    \b
    underfive calibrate-regions regional -o regions.json
    """
    _check(request)
    models = logquad.calibrate_regions(request.folder)
    for_both_sexes = {region: by_sex["total"] for region, by_sex in models.items()}
    if request.validate:
        table = _validate(request)
    else:
        coefficients = {region: model.to_frame() for region, model in for_both_sexes.items()}
        table = output.stacked(coefficients, "model")

    request.out.save_model(models.save)
    if request.out.for_table.is_for_reading:
        print(text_table(table, 4) if request.validate else repr(models))
    else:
        request.out.for_table.write(table)
    request.out.draw(*(model.plot for model in for_both_sexes.values()))


def _check(request: CalibrateRegionsRequest) -> None:
    """Refuses a bad destination, and options that do not apply."""
    request.out.check()
    if request.compare is None:
        is_misplaced = bool(request.priors or request.region)
    else:
        is_misplaced = not request.validate
    if is_misplaced:
        raise InputError("--compare needs --validate, and --priors and --region need --compare.")


def _validate(request: CalibrateRegionsRequest) -> pd.DataFrame:
    """Returns the errors of prediction of our models, and of the model of --compare."""
    others = []
    if request.compare is not None:
        for region in request.region or (None,):
            others.append(logquad.load_model(request.compare, priors=request.priors, region=region))
    with output.progress("Validating") as advance:
        return logquad.validate_regions(request.folder, others=others, progress=advance)
