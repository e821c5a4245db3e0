"""The tables that a file holds, whatever its format."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from underfive.errors import FileError
from underfive.files.cells.origin import notes_of, origin_of, with_origin
from underfive.files.formats import parquet, rfiles, statistical, text, workbook
from underfive.files.formats.decimals import decimal_evidence
from underfive.files.formats.records import numbered_records, refuse_layout, refuse_separator
from underfive.files.options import TableOptions
from underfive.files.storage import archives, decoding
from underfive.typing import StrPath

#: The names of files in a zip that only describe its data.
_ABOUT_THE_DATA = re.compile(r"metadata|readme|codebook|licen[cs]e|citation", re.IGNORECASE)

Load = Callable[[], pd.DataFrame]


class _Part(NamedTuple):
    """A sheet, a file of a zip or an R frame. The one table of any other file has no name."""

    name: str
    load: Load
    is_visible: bool = True


def tables_in(path: StrPath, options: TableOptions) -> list[tuple[str, Load]]:
    """Returns each table of a file by its name, the likeliest first, to be read on demand."""
    parts = _parts(decoding.read_bytes(Path(path).expanduser()), str(path), options)
    if options.sheet is not None:
        part = _part_named(parts, options.sheet, str(path))
        return [(part.name, part.load)]
    return [(part.name, part.load) for part in parts if part.is_visible] or [("", parts[0].load)]


def _part_named(parts: list[_Part], sheet: str | int, name: str) -> _Part:
    """Finds a part by its name, or else by its number from 1."""
    names = [part.name for part in parts]
    if names == [""]:
        raise FileError(f"{name} is not a workbook, so it has no sheet {sheet!r}. Omit `sheet`.")
    for part in parts:
        if str(sheet) in (part.name, Path(part.name).name):
            return part
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(parts):
        return parts[int(sheet) - 1]
    raise FileError(
        f"{name} has no sheet {sheet!r}. Give one of {', '.join(names)}, or its number, "
        "counting from 1."
    )


def _parts(data: bytes, name: str, options: TableOptions) -> list[_Part]:
    if archives.is_archive(data):
        return _members(data, name, options)
    if data.startswith(workbook.SIGNATURES):
        return _sheets(data, name, options)
    if archives.ending_of(name) in rfiles.ENDINGS:
        return _r_frames(data, name, options)
    read = partial(_read_only_table, data, name, options)
    return [_Part("", partial(_load, read, name, options))]


def _members(data: bytes, name: str, options: TableOptions) -> list[_Part]:
    """Returns a zip's files: the largest first, and what only describes the data last."""
    members = archives.table_members(data, name)
    if not members:
        raise FileError(f"{name} is a zip that holds no table. It needs a CSV, xlsx or the like.")
    members.sort(key=lambda member: (bool(_ABOUT_THE_DATA.search(member.name)), -member.size))

    def parts_of(member: archives.Member) -> list[_Part]:
        return _parts(member.read(), member.title, options)

    def load_first(member: archives.Member) -> pd.DataFrame:
        parts = parts_of(member)
        return next((part for part in parts if part.is_visible), parts[0]).load()

    if len(members) == 1:
        return parts_of(members[0])
    return [_Part(member.name, partial(load_first, member)) for member in members]


def _sheets(data: bytes, name: str, options: TableOptions) -> list[_Part]:
    refuse_separator(options, name, "a workbook")
    book = workbook.Workbook(data, name)
    parts = []
    for title, is_visible in book.sheets().items():
        read = partial(book.read, title, options.header)
        parts.append(_Part(title, partial(_load, read, name, options, title), is_visible))
    return parts


def _r_frames(data: bytes, name: str, options: TableOptions) -> list[_Part]:
    refuse_layout(options, name, "an R file")
    frames = rfiles.read_frames(data, name, archives.ending_of(name))
    if not frames:
        raise FileError(f"{name} holds no data frame. Save your table with as.data.frame().")
    return [
        _Part(title, partial(_load, partial(numbered_records, frame, name), name, options))
        for title, frame in frames.items()
    ]


def _read_only_table(data: bytes, name: str, options: TableOptions) -> pd.DataFrame:
    kind = statistical.kind_of(data, name)
    if kind:
        refuse_layout(options, name, statistical.DESCRIPTIONS[kind])
        return numbered_records(statistical.read_whole(data, name, kind, options.encoding), name)
    if archives.ending_of(name) == parquet.ENDING or data[:4] == data[-4:] == parquet.SIGNATURE:
        refuse_layout(options, name, "a parquet file")
        return parquet.read_whole(data, name)
    if data.startswith(b"%PDF"):
        raise FileError(f"{name} is a PDF. Copy its table into a spreadsheet, and give that.")
    return text.read_text(data, name, options)


def _load(read: Load, name: str, options: TableOptions, sheet: str = "") -> pd.DataFrame:
    """Reads a table, and adds to its origin what is the same for every format."""
    frame = read()
    origin = origin_of(frame)
    evidence = options.decimal or decimal_evidence(frame, origin.separator)
    origin = origin._replace(
        source=name, sheet=sheet, decimal=options.decimal, decimal_evidence=evidence
    )
    return with_origin(frame, origin, notes_of(frame))
