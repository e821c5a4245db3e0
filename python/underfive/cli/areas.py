"""`underfive areas`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd

from underfive import areas as library
from underfive import set_threads
from underfive.cli import geography, inputs, options, outlook, output, surveys
from underfive.cli.declaring import option
from underfive.errors import InputError

Show = Literal["indicators", "curve", "ranks", "exceedance", "direct", "national", "neighbours"]

_RATES = ("estimate", "q", "std_error", "lower", "upper", "direct", "target")


def areas(
    *,
    files: surveys.SeveralArgument = None,
    places: geography.Places,
    estimates: Annotated[
        Path | None,
        option(
            "FILE", "In place of surveys, smooth a table of rates and errors by area and period."
        ),
    ] = None,
    windows: surveys.Windows,
    show: Annotated[Show, option(None, "The table to give.")] = "indicators",
    indicator: surveys.IndicatorsOption = None,
    ages: Annotated[str | None, option("AGES", "The ages of --show curve, as 7d,6m,2y.")] = None,
    target: Annotated[
        float | None,
        option("RATE", "The rate that --show exceedance is about. The default is the SDG's."),
    ] = None,
    benchmark: Annotated[
        Path | None, option("FILE", "A national series by year, for the areas to add up to.")
    ] = None,
    shares: Annotated[
        Path | None,
        option("FILE", "A table of area and share of births. The default is from the survey."),
    ] = None,
    hiv: outlook.HivOption = None,
    country: options.CountryOption = None,
    model: options.ModelOption = None,
    priors: Annotated[
        Literal["pc", "li2019"] | None,
        option(None, "With --estimates, li2019 is the model of Li et al. The default is pc."),
    ] = None,
    seed: options.SeedOption = 0,
    reading: surveys.SurveyFile,
    per: options.PerOption = 1000,
    out: output.Output,
    threads: options.ThreadsOption = None,
) -> None:
    """NMR, IMR and U5MR for every district, smoothed over space and time, with maps.

    \b
    underfive areas districts.csv --area district --map districts.geojson --plot map.png
    underfive areas districts.csv --area district --years-before 0,10 --show ranks
    underfive areas KEBR72DT.ZIP --gps KEGE71FL.ZIP --map districts.geojson -o districts.xlsx
    """
    paths = files or []
    out.check(*paths, estimates, benchmark, shares, hiv, *places.files)
    set_threads(threads)
    if bool(paths) == (estimates is not None):
        raise InputError("Give either one or more surveys, or --estimates.")
    misplaced = {
        "--ages goes with --show curve.": ages and show != "curve",
        "--target goes with --show exceedance.": target is not None and show != "exceedance",
        "--priors goes with --estimates.": paths and priors,
        "--gps, --model and --years-before go with surveys.": estimates
        and (places.gps or model or windows.years_before),
    }
    for message in (message for message, is_so in misplaced.items() if is_so):
        raise InputError(message)
    settings: dict[str, Any] = {"shares": shares, "hiv": hiv, "country": country, "seed": seed}
    settings["benchmark"] = benchmark and inputs.read(benchmark, per, None, None, None)
    settings |= places.keywords() | windows.keywords()
    last = indicator[-1] if indicator else None
    if estimates is None:
        fit = partial(library.fit, [reading.read(path) for path in paths], model=model)
    else:
        del settings["gps"], settings["years_before"]
        table = inputs.read_estimates(estimates, per, None, reading.column, **reading.keywords())
        fit = partial(library.smooth, table, indicator=last, priors=priors or "pc")
    with output.progress("Fitting") as advance:
        result = fit(**settings, progress=advance)
    output.note(result.notes())

    def data() -> pd.DataFrame:
        makers: dict[Show, Any] = {
            "indicators": lambda: result.indicators(indicator),
            "curve": lambda: result.table(options.ages(ages)),
            "ranks": lambda: result.ranks(last),
            "exceedance": lambda: result.exceedance(None if target is None else target / per, last),
            "direct": result.direct,
            "national": lambda: result.national(indicator),
            "neighbours": result.neighbours,
        }
        return output.scaled(makers[show](), per, () if show == "ranks" else _RATES)

    def readable() -> str:
        found = data().drop(columns=["definition", "age_months", "reference_year"], errors="ignore")
        if "area_label" in found:
            found.insert(1, "label", found.pop("area_label"))
        chances = {str(name): 2 for name in found if "probability" in str(name)}
        body = output.text_table(found, output.decimals_for(per), **chances)
        return f"{result.description}\nRates per {per:,g}; nmr is the first 28 days.\n\n{body}"

    out.deliver(data, readable)
    kinds: Any = ["map", "uncertainty"] * result.has_map + ["ranked"]
    out.draw(*(partial(result.plot, kind=kind, indicator=last) for kind in kinds))
