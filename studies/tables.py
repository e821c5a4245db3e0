"""What the studies share: their command line, and tables in Markdown."""

import argparse
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import underfive as u5

SHARED = Path(os.environ.get("UNDERFIVE_SHARED", Path(__file__).parents[2] / "shared"))


def markdown(table: pd.DataFrame) -> str:
    cells = table.map(lambda cell: f"{cell:.1f}" if isinstance(cell, float) else str(cell))
    rows = [table.columns, ["---"] * table.shape[1], *cells.to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def scores(found: pd.DataFrame, by: Iterable[str]) -> pd.DataFrame:
    """In percent, from the columns estimate, lower, upper and truth."""

    def one(own: pd.DataFrame) -> "pd.Series[float]":
        errors = np.log(own["estimate"] / own["truth"])
        shares = {
            "bias": own["estimate"].sum() / own["truth"].sum() - 1,
            "median error": np.expm1(errors).abs().median(),
            "RMSE": np.sqrt((errors[np.isfinite(errors)] ** 2).mean()),
            "coverage": own["truth"].between(own["lower"], own["upper"]).mean(),
        }
        return 100 * pd.Series(shares)

    return found.groupby(list(by), sort=False)[["estimate", "lower", "upper", "truth"]].apply(one)


def main(description: str | None, *studies: Callable[[int], pd.DataFrame]) -> None:
    named = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("study", nargs="?", choices=list(named), help="The default is all.")
    parser.add_argument("--runs", type=int, default=10, help="Simulations of each case.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", u5.UnderfiveWarning)
    for name in [arguments.study] if arguments.study else named:
        print(f"{named[name].__doc__}\n\n{markdown(named[name](arguments.runs))}\n", flush=True)
