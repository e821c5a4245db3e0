"""The one table reader."""

import io
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from underfive._plumbing import limits
from underfive._plumbing.notes import Note
from underfive.errors import FileError, InputError
from underfive.files import decoding, delimited, hmd, layout, notation, rfiles, workbook
from underfive.files.containers import archives, statistical
from underfive.typing import StrPath

PARQUET_ADVICE = "Parquet needs pyarrow. Install it with: pip install 'underfive[parquet]'"
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ABOUT = re.compile(r"metadata|readme|codebook|licen[cs]e|citation", re.IGNORECASE)

Load = Callable[[], pd.DataFrame]


class _Part(NamedTuple):
    name: str
    is_shown: bool
    load: Load


def read_table(
    path: StrPath,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    r"""Read a table from text, a workbook, a zip, parquet, JSON, or a Stata, SPSS, SAS or R file.

    Cells of text stay text; `numbers` converts a column. The other formats keep the numbers they
    store.

    Args:
        path: The file. Its format is recognised by content.
        sheet: Which sheet, file of a zip or R frame, by its name or its number from 1. By default
            the first with several columns and some numbers.
        encoding: That of a text file, if the guess is wrong.
        decimal: The decimal mark, "." or ",", where the file does not prove it.

    Returns:
        The table, whose index is the line in the file, or else the record, from 1. `attrs["notes"]`
        lists what was skipped or guessed.

    Examples:
        >>> import pathlib, tempfile
        >>> import underfive as u5
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "table.csv")
        ...     _ = path.write_text("district;u5mr\n007;41,5\n008;38,2\n")
        ...     table = u5.files.read_table(path)
        >>> table["district"].tolist(), u5.files.numbers(table, "u5mr").tolist()
        (['007', '008'], [41.5, 38.2])
    """
    tables = open_tables(path, sheet=sheet, encoding=encoding, decimal=decimal)
    if len(tables) == 1:
        return tables[0][1]()
    found: list[tuple[str, pd.DataFrame]] = []
    errors = []
    for name, load in tables:
        try:
            found.append((name, load()))
        except FileError as error:
            errors.append(error)
            continue
        if _is_data(found[-1][1]):
            found = found[-1:]
            break
    if not found:
        raise errors[0]
    name, frame = found[0]
    names = ", ".join(name for name, _ in tables)
    frame.attrs["notes"].insert(
        0, Note("sheet_chosen", f"Read {name!r} of {names}; `sheet` (--sheet) picks another.")
    )
    return frame


def open_tables(
    path: StrPath,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[tuple[str, Load]]:
    """Each table of a file by its name, the likeliest first, to be read on demand."""
    notation.check_decimal(decimal)
    name = str(path)
    parts = _parts(decoding.read_bytes(Path(path).expanduser()), name, encoding, decimal)
    if sheet is None:
        return [(each.name, each.load) for each in parts if each.is_shown] or [("", parts[0].load)]
    names = [each.name for each in parts]
    if names == [""]:
        raise FileError(f"{name} is not a workbook, so it has no sheet {sheet!r}. Omit `sheet`.")
    found = [each for each in parts if str(sheet) in (each.name, Path(each.name).name)]
    if not found and str(sheet).isdecimal() and 1 <= int(sheet) <= len(parts):
        found = [parts[int(sheet) - 1]]
    if not found:
        raise FileError(
            f"{name} has no sheet {sheet!r}. Give one of {', '.join(names)}, or its number, "
            "counting from 1."
        )
    return [(found[0].name, found[0].load)]


def _parts(data: bytes, name: str, encoding: str | None, decimal: str | None) -> list[_Part]:
    def finished(read: Callable[[list[Note]], pd.DataFrame], sheet: str = "") -> Load:
        def load() -> pd.DataFrame:
            notes: list[Note] = []
            frame = read(notes)
            evidence = decimal or _decimal_evidence(frame, frame.attrs.pop("separator", None))
            frame.attrs |= {"source": name, "notes": notes, "sheet": sheet, "decimal": decimal}
            frame.attrs["decimal_evidence"] = evidence
            return frame

        return load

    def of_sheet(sheet: workbook.Sheet, notes: list[Note]) -> pd.DataFrame:
        return workbook.to_frame(sheet.cells(), name, notes)

    def of_frame(frame: pd.DataFrame, _: list[str]) -> pd.DataFrame:
        return _number_records(frame, name)

    ending = Path(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix
    if archives.is_archive(data):
        return _members(data, name, encoding, decimal)
    if data.startswith(_WORKBOOK_SIGNATURES):
        return [
            _Part(title, sheet.is_visible, finished(partial(of_sheet, sheet), title))
            for title, sheet in workbook.open_sheets(data, name).items()
        ]
    if ending in rfiles.ENDINGS:
        frames = rfiles.read_frames(data, name, ending)
        if not frames:
            raise FileError(f"{name} holds no data frame. Save your table with as.data.frame().")
        return [_Part(key, True, finished(partial(of_frame, each))) for key, each in frames.items()]
    return [_Part("", True, finished(partial(_read_single, data, name, ending, encoding)))]


def _members(data: bytes, name: str, encoding: str | None, decimal: str | None) -> list[_Part]:
    """The largest comes first, and what only describes the data last."""
    members = archives.table_members(data, name)
    if not members:
        raise FileError(f"{name} is a zip that holds no table. It needs a CSV, xlsx or the like.")
    members.sort(key=lambda each: (bool(_ABOUT.search(each.name)), -each.size))

    def parts(member: archives.Member) -> list[_Part]:
        return _parts(member.read(), f"{name}: {member.name}", encoding, decimal)

    def load(member: archives.Member) -> pd.DataFrame:
        return next((each for each in parts(member) if each.is_shown), parts(member)[0]).load()

    if len(members) == 1:
        return parts(members[0])
    return [_Part(each.name, True, partial(load, each)) for each in members]


def _read_single(
    data: bytes, name: str, ending: str, encoding: str | None, notes: list[Note]
) -> pd.DataFrame:
    if kind := statistical.kind_of(data, name):
        return _number_records(statistical.read_whole(data, name, kind, encoding), name)
    if ending == ".parquet" or data[:4] == data[-4:] == b"PAR1":
        return _read_parquet(data, name)
    if data.startswith(b"%PDF"):
        raise FileError(f"{name} is a PDF. Copy its table into a spreadsheet, and give that.")
    text = decoding.decode(data, name, encoding, notes)
    if ending == ".json" or re.match(r'\s*(\[\s*\{|\{\s*")', text):
        return _read_json(text, name)
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise FileError(f"{name} is a web page or XML, not a table. Download it as CSV.")
    if hmd.is_hmd(text):
        return hmd.read_text(text, name, Path(name).name, notes)
    rows, lines, separator = delimited.split(text, name)
    frame, _ = layout.build_frame(rows, lines, name, notes)
    frame.attrs["separator"] = separator
    return frame


def _is_data(frame: pd.DataFrame) -> bool:
    """A cover sheet is prose."""
    cells = frame.iloc[:200].to_numpy().ravel().tolist()
    numeric = sum(notation.is_number(str(cell)) for cell in cells)
    return frame.shape[1] > 1 and numeric >= min(len(frame), 200) / 2


def _distinct(cells: list[Any]) -> Iterable[Any]:
    try:
        return set(cells)
    except TypeError:  # JSON and parquet can hold lists
        return cells


def _decimal_evidence(frame: pd.DataFrame, separator: str | None) -> str:
    marks = notation.proven_marks(
        cell
        for _, column in frame.items()
        if column.dtype.kind == "O"
        for cell in _distinct(column.tolist())
        if isinstance(cell, str)
    )
    if len(marks) == 1:
        return marks.pop()
    # Semicolons come from places that write a thousand as 1.000.
    return "unclear" if separator == ";" or (marks and separator != ",") else "none"


def _read_parquet(data: bytes, name: str) -> pd.DataFrame:
    try:
        from pyarrow import parquet

        limits.check_rows(parquet.read_metadata(io.BytesIO(data)).num_rows, name)
        frame = pd.read_parquet(io.BytesIO(data))
    except ImportError:
        raise FileError(f"Cannot read {name}. {PARQUET_ADVICE}") from None
    except InputError:
        raise
    except (ValueError, OSError, NotImplementedError) as error:
        raise FileError(f"{name} is cut short, damaged or not parquet. Get a new copy.") from error
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return _number_records(frame, name)


def _read_json(text: str, name: str) -> pd.DataFrame:
    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        _check_names([key for key, _ in pairs], name)
        return {key: value.strip() if isinstance(value, str) else value for key, value in pairs}

    try:
        records = json.loads(text, object_pairs_hook=record)
    except RecursionError:
        records = None
    except json.JSONDecodeError as error:
        raise FileError(
            f"{name}, line {error.lineno}: the JSON is invalid or cut short ({error.msg}). "
            "Correct it or get a new copy."
        ) from None
    if isinstance(records, dict) or (isinstance(records, list) and list in map(type, records)):
        # Web services wrap their records, beside a count of pages.
        inside = records.values() if isinstance(records, dict) else records
        records = max((each for each in inside if isinstance(each, list)), key=len, default=None)
    if isinstance(records, list):
        records = [_flatten(item) for item in records]
    if not _are_records(records):
        raise FileError(f'{name} must be a list of flat records, such as [{{"u5mr": 45.2}}].')
    return _number_records(pd.DataFrame(records), name)


def _are_records(items: object) -> bool:
    return isinstance(items, list) and all(
        isinstance(item, dict) and not any(isinstance(v, list | dict) for v in item.values())
        for item in items
    )


def _flatten(item: Any) -> Any:
    """The World Bank gives a country or an indicator as its id and its name."""
    if not isinstance(item, dict):
        return item
    flat: dict[str, Any] = {}
    for key, value in item.items():
        is_pair = isinstance(value, dict) and value.keys() == {"id", "value"}
        flat |= {f"{key}_id": value["id"], key: value["value"]} if is_pair else {key: value}
    return flat


def _number_records(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    if frame.empty:
        raise FileError(f"{name} is empty. It needs at least one row.")
    titles = [str(title).strip() for title in frame.columns]
    _check_names(titles, name)
    frame.columns = pd.Index(titles)
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return frame


def _check_names(titles: list[str], name: str) -> None:
    if len(set(titles)) < len(titles):
        title = Counter(titles).most_common(1)[0][0]
        raise FileError(f"{name}: two columns are named {title!r}. Rename or remove one.")
