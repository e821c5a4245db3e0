"""The tables that a file holds, whatever its format."""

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
from underfive.files.cells import notation
from underfive.files.cells.origin import origin_of, with_origin
from underfive.files.formats import hmd, rfiles, statistical, workbook
from underfive.files.grid import delimited, layout
from underfive.files.options import TableOptions
from underfive.files.storage import archives, decoding
from underfive.typing import StrPath

PARQUET_ADVICE = "Parquet needs pyarrow. Install it with: pip install 'underfive[parquet]'"
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ABOUT = re.compile(r"metadata|readme|codebook|licen[cs]e|citation", re.IGNORECASE)

Load = Callable[[], pd.DataFrame]


class _Part(NamedTuple):
    name: str
    is_shown: bool
    load: Load


def tables_in(path: StrPath, options: TableOptions) -> list[tuple[str, Load]]:
    """Each table of a file by its name, the likeliest first, to be read on demand."""
    name, sheet = str(path), options.sheet
    parts = _parts(decoding.read_bytes(Path(path).expanduser()), name, options)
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


def _parts(data: bytes, name: str, options: TableOptions) -> list[_Part]:
    def finished(read: Callable[[list[Note]], pd.DataFrame], sheet: str = "") -> Load:
        def load() -> pd.DataFrame:
            notes: list[Note] = []
            frame = read(notes)
            origin = origin_of(frame)
            evidence = options.decimal or _decimal_evidence(frame, origin.separator)
            origin = origin._replace(
                source=name, sheet=sheet, decimal=options.decimal, decimal_evidence=evidence
            )
            return with_origin(frame, origin, notes)

        return load

    def of_sheet(sheet: workbook.Sheet, notes: list[Note]) -> pd.DataFrame:
        return workbook.to_frame(sheet.cells(), name, notes)

    def of_frame(frame: pd.DataFrame, _: list[Note]) -> pd.DataFrame:
        return _number_records(frame, name)

    ending = Path(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix
    if archives.is_archive(data):
        return _members(data, name, options)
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
    return [_Part("", True, finished(partial(_read_single, data, name, ending, options.encoding)))]


def _members(data: bytes, name: str, options: TableOptions) -> list[_Part]:
    """The largest comes first, and what only describes the data last."""
    members = archives.table_members(data, name)
    if not members:
        raise FileError(f"{name} is a zip that holds no table. It needs a CSV, xlsx or the like.")
    members.sort(key=lambda each: (bool(_ABOUT.search(each.name)), -each.size))

    def parts(member: archives.Member) -> list[_Part]:
        return _parts(member.read(), f"{name}: {member.name}", options)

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
    return with_origin(frame, origin_of(frame)._replace(separator=separator))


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
