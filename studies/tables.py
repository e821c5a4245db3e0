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


def scores(results: pd.DataFrame, by: Iterable[str]) -> pd.DataFrame:
    """Scores each group's columns estimate, lower and upper against its truth, in percent."""
    groups = results.groupby(list(by), sort=False)
    return groups[["estimate", "lower", "upper", "truth"]].apply(_scores_of_group)


def _scores_of_group(rows: pd.DataFrame) -> "pd.Series[float]":
    log_errors = np.log(rows["estimate"] / rows["truth"])
    shares = {
        "bias": rows["estimate"].sum() / rows["truth"].sum() - 1,
        "median error": np.expm1(log_errors).abs().median(),
        "RMSE": np.sqrt((log_errors[np.isfinite(log_errors)] ** 2).mean()),
        "coverage": rows["truth"].between(rows["lower"], rows["upper"]).mean(),
    }
    return 100 * pd.Series(shares)


def main(description: str | None, *studies: Callable[[int], pd.DataFrame]) -> None:
    """Runs the study that the command line names, or all, and prints each under its docstring."""
    by_name = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("study", nargs="?", choices=list(by_name), help="The default is all.")
    parser.add_argument("--runs", type=int, default=10, help="Simulations of each case.")
    options = parser.parse_args()
    warnings.simplefilter("ignore", u5.UnderfiveWarning)
    chosen = [by_name[options.study]] if options.study else studies
    for study in chosen:
        table = study(options.runs)
        print(f"{study.__doc__}\n\n{markdown(table)}\n", flush=True)
