"""Reading Stata, CSV and parquet files, beside pandas, polars-readstat and the floors."""

import zipfile
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from harness import OURS, Contender, Contenders, Job

import underfive as u5

COLUMNS = 1000
FOLDER = TemporaryDirectory()
#: The rates of the download, each with its usual value. An area takes about 130 kB.
INDICATORS = {
    "CME_MRM0: Neonatal mortality rate": 20.0,
    "CME_MRY0: Infant mortality rate": 40.0,
    "CME_MRY0T4: Under-five mortality rate": 60.0,
}
AREAS_PER_MEGABYTE = 7.8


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


def births_from(ending: str, rows: int) -> Contenders:
    """Every column is needed, so nothing is saved by passing over any."""
    path = Path(FOLDER.name, f"births{rows}.{ending}")
    u5.files.write_table(u5.simulate.survey(rows), path)
    read = pd.read_csv if ending == "csv" else pd.read_parquet
    return {
        OURS: ours(path),
        "pandas, then read_births": Contender(
            lambda: u5.read_births(read(path)), lambda births: births.birth
        ),
        "pandas alone": Contender(lambda: read(path), lambda frame: frame["b3"]),
    }


def download(megabytes: int) -> Path:
    """Writes rates as UNICEF's data warehouse does, for as many areas as make up the size."""
    area_count = round(megabytes * AREAS_PER_MEGABYTE)
    areas = [f"A{number:05}: Area {number}" for number in range(area_count)]
    levels = [areas, list(INDICATORS), ["_T: Total", "F: Female", "M: Male"], range(1960, 2024)]
    keys = pd.MultiIndex.from_product(levels).to_frame(index=False)
    random = np.random.default_rng(0)
    values = keys[1].map(INDICATORS) * random.uniform(0.9, 1.1, len(keys))
    table = {
        "DATAFLOW": "UNICEF:CME(1.0): Child Mortality",
        "REF_AREA:Geographic area": keys[0],
        "INDICATOR:Indicator": keys[1],
        "SEX:Sex": keys[2],
        "WEALTH_QUINTILE:Wealth Quintile": "_T: Total",
        "TIME_PERIOD:Time period": keys[3],
        "OBS_VALUE:Observation Value": values.round(8),
        "DATA_SOURCE:Data Source": "UN_IGME",
        "COUNTRY_NOTES:Country notes": "",
        "UNIT_MEASURE:Unit of measure": "D_PER_1000_B: Deaths per 1,000 live births",
        "REF_PERIOD:Reference Period": "",
        "LOWER_BOUND:Lower Bound": (0.8 * values).round(8),
        "UPPER_BOUND:Upper Bound": (1.2 * values).round(8),
        "OBS_STATUS:Observation Status": "A: Normal value",
    }
    path = Path(FOLDER.name, f"rates{megabytes}.csv")
    pd.DataFrame(table).to_csv(path, index=False)
    return path


def rates(megabytes: int) -> Contenders:
    """The peer only splits the text. Ours also finds what it means, checks it and reshapes it."""
    path = download(megabytes)

    def sorted_u5mr(frame: pd.DataFrame) -> pd.Series:
        is_u5mr = frame["INDICATOR:Indicator"].str.startswith("CME_MRY0T4")
        return frame["OBS_VALUE:Observation Value"][is_u5mr].sort_values() / 1000

    return {
        OURS: Contender(lambda: u5.read_rates(path), lambda frame: frame["u5mr"].sort_values()),
        "pandas.read_csv": Contender(lambda: pd.read_csv(path), sorted_u5mr),
    }


JOBS = [
    Job("Stata file of 1,000 columns, births", 284_000, reading, scales=False),
    Job("Stata file in a zip, births", 284_000, unzipping, scales=False),
    Job("CSV file, births", 1_000_000, partial(births_from, "csv"), scales=False),
    Job("Parquet file, births", 1_000_000, partial(births_from, "parquet"), scales=False),
    Job("Download of rates, megabytes", 31, rates, scales=False),
    Job("Large download of rates, megabytes", 300, rates, scales=False),
]
