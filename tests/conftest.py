import gc
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from underfive.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"
# For the workers of `pytest -n`, which already fill every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Spares the garbage collector from walking every imported module again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def shared():
    """Other people's data and reference values, which the repository does not hold."""
    folder = Path(os.environ.get("UNDERFIVE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip(f"no reference data in {folder}; set UNDERFIVE_SHARED")
    return folder


@pytest.fixture(scope="session")
def u5md(shared):
    """The country of each life table, and its q(x) by sex, made without the package."""
    table = pd.read_csv(shared / "data/u5md_life_tables.csv.gz")
    years = table["n_d"].to_numpy().reshape(-1, 22) / 365.25
    q = {
        sex: 1
        - np.exp(-np.cumsum(years * table[f"mx_{sex[0]}"].to_numpy().reshape(-1, 22), axis=1))
        for sex in ("female", "male", "total")
    }
    return table["country"].to_numpy()[::22], q


@pytest.fixture
def run(capsys):
    """Runs the command line, and gives its exit status, output and messages."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run
