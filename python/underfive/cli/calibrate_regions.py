"""`underfive calibrate-regions`."""

from pathlib import Path
from typing import Annotated

import pandas as pd

from underfive import logquad
from underfive.cli import output
from underfive.cli.declaring import argument, option
from underfive.errors import InputError


def calibrate_regions(
    *,
    folder: Annotated[
        Path, argument("FOLDER", "A folder with the four tabulations that the manual lists.")
    ],
    validate: Annotated[
        bool,
        option(
            None,
            "Give the errors of prediction when each country is left out in turn.",
            "--validate",
        ),
    ] = False,
    compare: Annotated[
        Path | None, option("FILE", "With --validate, another model to score, such as coef.RData.")
    ] = None,
    priors: Annotated[
        Path | None, option("FILE", "A table of k by region, to go with --compare.")
    ] = None,
    region: Annotated[
        list[str] | None,
        option("NAME", "A region in --priors to take k from. Repeat it to score several."),
    ] = None,
    out: output.ModelOutput,
) -> None:
    """Fit the models of sub-Saharan Africa and south Asia to tabulations of DHS surveys.

    \b
    underfive calibrate-regions regional -o regions.json
    """
    out.check()
    if (compare and not validate) or (compare is None and (priors or region)):
        raise InputError("--compare needs --validate, and --priors and --region need --compare.")
    models = logquad.calibrate_regions(folder)
    if validate:
        others = [
            logquad.load_model(compare, priors=priors, region=each)
            for each in region or [None]  # type: ignore[list-item]
            if compare
        ]
        with output.progress("Validating") as advance:
            table = logquad.validate_regions(folder, others=others, progress=advance)
    else:
        parts = {name: own["total"].to_frame() for name, own in models.items()}
        table = pd.concat(parts, names=["model"]).reset_index("model").reset_index(drop=True)

    def readable() -> str:
        return output.text_table(table, 4) if validate else repr(models)

    out.save(models.save).deliver(lambda: table, readable)
    out.draw(*(own["total"].plot for own in models.values()))
