"""Options and reading that the commands on birth histories share."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from underfive import Births, read_births
from underfive.births import MissingAge
from underfive.cli import options, output
from underfive.cli.declaring import PERIODS, SURVEY, VARIANCE, argument, option
from underfive.design import Lonely
from underfive.errors import InputError

CONTRASTS = ("differences", "rate-ratios")

BirthsArgument = Annotated[
    Path, argument("SURVEY", "A DHS, MICS or IPUMS birth history, or any table with --column.")
]
SeveralArgument = Annotated[
    list[Path] | None, argument("SURVEY", "One or more birth histories of one country.")
]
ByOption = Annotated[
    list[str] | None,
    option(
        "COLUMN",
        "Give results for each value of this column, for bands of it, as b11:24,36,48, or for "
        "sex, residence, region, education, wealth, mother_age, birth_order, birth_interval or "
        "birth_year. Repeat it to cross them.",
        "--by",
        under=PERIODS,
    ),
]
ReferenceOption = Annotated[
    str | None,
    option(
        "GROUP",
        "The group of the last --by that the others are compared with. The default is the first.",
        "--reference",
        under=PERIODS,
    ),
]
IndicatorsOption = Annotated[
    list[str] | None,
    option(
        "NAME",
        "An indicator to give in place of the usual ones, as enmr or q(6m). Repeat it for "
        "several. A plot shows the last.",
        "--indicator",
    ),
]
LonelyOption = Annotated[
    Lonely,
    option(
        None,
        "What to do with a stratum of one cluster: compare it with the mean of all clusters, "
        "count no variance for it, or stop.",
        "--lonely",
        under=VARIANCE,
    ),
]
ReplicatesOption = Annotated[
    int,
    option(
        "COUNT", "How many times a bootstrap resamples clusters.", "--replicates", under=VARIANCE
    ),
]
HeapingOption = Annotated[
    str | None,
    option(
        "WINDOWS",
        "Deaths reported within these windows of age count only as being somewhere in them. "
        "Write 6m-18m,3d-10d, or none. The default is 6m-18m.",
        "--heaping",
    ),
]


@dataclass(frozen=True)
class Windows:
    """The periods of an estimate."""

    years_before: Annotated[
        str | None,
        option(
            "EDGES",
            "Periods in years before the interview. The default is 0,5,10,15.",
            under=PERIODS,
        ),
    ] = None
    periods: Annotated[
        str | None,
        option(
            "EDGES",
            "Calendar periods, as 2005,2010,2015, or 2000:2015 for each year, or 2003-09,2013-09 "
            "in months. The last edge is not included.",
            under=PERIODS,
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        return {
            "years_before": options.years(self.years_before, "--years-before"),
            "periods": options.years(self.periods, "--periods"),
        }


def _survey_option(value: str | None, text: str) -> Any:
    return option(value, text, under=SURVEY)


@dataclass(frozen=True)
class SurveyFile(options.TableFile):
    """How to read a birth history."""

    column: Annotated[list[str] | None, _survey_option("ROLE=COLUMN", options.COLUMN_HELP)] = None
    weight: Annotated[
        str | None,
        _survey_option("COLUMN", "The column of sampling weights, if not the usual one."),
    ] = None
    strata: Annotated[
        list[str] | None,
        _survey_option("COLUMN", "The column of strata. Repeat it to cross, as v024 and v025."),
    ] = None
    cluster: Annotated[
        list[str] | None,
        _survey_option("COLUMN", "The column of sampling clusters. Repeat it to cross columns."),
    ] = None
    missing_age: Annotated[
        MissingAge | None,
        _survey_option(None, "What to do with deaths that have no age. The default is to impute."),
    ] = None
    member: Annotated[
        str | None, _survey_option("NAME", "The file to read, in a zip that holds several.")
    ] = None
    date_order: Annotated[
        str | None,
        _survey_option(
            "ORDER",
            "How dates are written, where that is unclear: dmy, mdy or ymd; or for counts of "
            "days, excel, stata or r.",
        ),
    ] = None
    age_unit: Annotated[
        str | None,
        _survey_option(
            "UNIT", "Entry and exit are ages and not dates, in days, weeks, months or years."
        ),
    ] = None

    @property
    def is_given(self) -> bool:
        return any(asdict(self).values())

    def read(self, path: Path) -> Births:
        chosen = {name: value for name, value in asdict(self).items() if value is not None}
        columns = options.pairs(chosen.pop("column", None), "--column", "birth=dob")
        with output.progress(f"Reading {path.name}"):
            return read_births(path, columns=columns or None, **chosen)


def contrast_table(result: Any, show: str, reference: str | None, names: list[str] | None) -> Any:
    """The differences or the rate ratios between the groups of any result."""
    method = result.differences if show == "differences" else result.rate_ratios
    return method(reference, **({"names": names} if names else {}))


def check_reference(show: str, reference: str | None) -> None:
    if reference is not None and show not in CONTRASTS:
        raise InputError("--reference needs --show differences or --show rate-ratios.")


def heaping_windows(text: str | None) -> list[tuple[str, str]] | None:
    if text is None:
        return None
    if text.strip().lower() in ("none", "off", "no"):
        return []
    windows = [window.partition("-") for window in text.split(",")]
    if not all(last for _, _, last in windows):
        raise InputError(f"--heaping {text!r} must be none, or windows such as 6m-18m,3d-10d.")
    return [(first, last) for first, _, last in windows]
