"""Reading a wide Stata file, beside pandas, polars-readstat and the floors."""

import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from harness import OURS, Contender, Contenders, Job

import underfive as u5

COLUMNS = 1000
FOLDER = TemporaryDirectory()


@cache
def recode(rows: int) -> tuple[Path, list[str]]:
    """Writes a births recode as DHS does, and returns its path and the columns that we read."""
    births = u5.simulate.survey(rows)
    births = births.assign(caseid=births["caseid"].map("{:15}".format), v000="ZZ7")
    # Most answers are the mother's, and so repeat for her births, and many are not asked.
    random = np.random.default_rng(0)
    mother = np.arange(rows) // 4
    others = {}
    for number in range(COLUMNS - births.shape[1]):
        answers = random.choice(np.int8([0, 1, 2, 9]), mother[-1] + 1, p=[0.9, 0.06, 0.03, 0.01])
        others[f"s{number}"] = answers[mother]
    path = Path(FOLDER.name, f"ZZBR{rows}.DTA")
    pd.concat([births, pd.DataFrame(others)], axis=1).to_stata(path, write_index=False)
    return path, list(births)


def drain(stream: zipfile.ZipExtFile) -> None:
    with stream:
        while stream.read(1 << 21):
            pass


def ours(path: Path) -> Contender:
    return Contender(lambda: u5.read_births(path), lambda births: births.birth)


def reading(rows: int) -> Contenders:
    """The peers only fetch the same columns. Ours also checks them and makes `Births`."""
    path, names = recode(rows)
    contenders = {
        OURS: ours(path),
        "underfive, and a usual `by`": Contender(lambda: u5.read_births(path).column("v025"), None),
        "underfive, and any other `by`": Contender(
            lambda: u5.read_births(path).column("s500"), None
        ),
        "pandas": Contender(
            lambda: pd.read_stata(path, columns=names, convert_categoricals=False),
            lambda frame: frame["b3"],
        ),
        "reading the bytes": Contender(lambda: drain(path.open("rb")), None),
    }
    with suppress(ImportError):
        from polars_readstat import scan_readstat

        contenders["polars-readstat"] = Contender(
            lambda: scan_readstat(str(path)).select(names).collect(), lambda frame: frame["b3"]
        )
    return contenders


def unzipping(rows: int) -> Contenders:
    path, _ = recode(rows)
    packed = path.with_suffix(".zip")
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, "ZZBR71FL.DTA")

    def unpack() -> None:
        with zipfile.ZipFile(packed) as archive:
            drain(archive.open("ZZBR71FL.DTA"))

    def extract() -> None:
        with zipfile.ZipFile(packed) as archive, TemporaryDirectory() as folder:
            archive.extractall(folder)

    return {
        OURS: ours(packed),
        "unpacking it to a folder": Contender(extract, None),
        "unpacking it to nowhere": Contender(unpack, None),
    }


JOBS = [
    Job("Stata file of 1,000 columns, births", 284_000, reading, scales=False),
    Job("Stata file in a zip, births", 284_000, unzipping, scales=False),
]
