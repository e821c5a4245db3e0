"""`underfive calibrate-regions`."""

from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Argument, Option

from underfive import logquad
from underfive.cli import options, output
from underfive.errors import InputError


def calibrate_regions(
    folder: Annotated[Path, Argument(help="The four tabulations that the manual lists.")],
    validate: Annotated[
        bool, Option("--validate", help="Give the errors when each country is left out in turn.")
    ] = False,
    compare: Annotated[
        Path | None, Option(help="With --validate, another model to score, such as coef.RData.")
    ] = None,
    priors: Annotated[Path | None, Option(help="A table of k by region, for --compare.")] = None,
    region: Annotated[
        list[str] | None, Option(help="A region of --priors to take k from. Repeatable.")
    ] = None,
    output_format: options.FormatOption = options.Format.table,
    output_file: options.ModelOutputOption = None,
) -> None:
    """Fit the models of sub-Saharan Africa and south Asia to tabulations of DHS surveys.

    \b
    underfive calibrate-regions regional -o regions.json
    """
    output.check_targets(None, output_file, None)
    if (compare and not validate) or (compare is None and (priors or region)):
        raise InputError("--compare needs --validate, and --priors and --region need --compare")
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
    output_file = output.save_model(output_file, models.save)

    def readable() -> str:
        return output.text_table(table, 4) if validate else repr(models)

    output.deliver(lambda: table, readable, output_format, output_file)
