"""From a path to a source of columns, whatever holds them."""

import io
import re
from pathlib import Path, PurePosixPath

import pandas as pd

from underfive._plumbing import limits
from underfive._plumbing.notes import Note
from underfive.errors import FileError
from underfive.files.cells import notation
from underfive.files.cells.origin import Origin, notes_of, origin_of, with_origin
from underfive.files.formats import flat, rfiles, statistical
from underfive.files.formats.fixed_width import FixedWidth
from underfive.files.formats.packages import open_package
from underfive.files.formats.sources import FileSource, Source
from underfive.files.formats.streamed import Streamed
from underfive.files.storage import archives, decoding
from underfive.files.storage.archives import Member
from underfive.files.tables.opening import read_table

_TEXT = (".csv", ".tsv", ".txt")
#: In a zip that holds any of these, text files and workbooks are its documents.
_DATA = (*statistical.ENDINGS, ".dat", ".csv", ".tsv")
_SPACED_HEADER = re.compile(r' *"?[^\W\d][\w.]*"?( +"?[^\W\d][\w.]*"?)+ *')


def open_source(
    path: Path,
    member: str | None,
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
    preferred: str | None = None,
) -> Source:
    """`preferred` is a pattern for the name of the file to take from a zip of several."""
    if not path.is_file():
        raise FileError(f"{path} is not a file. Check the name and the folder.")
    notation.check_decimal(decimal)
    inside: list[Member] = []
    chosen = None
    with FileSource(path, None).open():
        is_zip = path.suffix.lower() == ".zip" or archives.is_archive(path)
    if is_zip:
        inside = archives.members(path.resolve(), str(path), limits.MOST_SURVEY_BYTES)
        chosen = _choose_member(path, inside, member, preferred)
    elif member is not None:
        raise FileError(f"{path} is not a zip, so it has no member {member!r}.")
    file = FileSource(path, chosen)
    ending = archives.ending_of(file.name)
    with file.open() as stream:
        head = stream.read(1 << 16)
    if kind := statistical.kind_of(head, file.name):
        return open_package(path, chosen, kind, encoding)
    if ending in rfiles.ENDINGS:
        return _r_frame(file, ending, sheet)
    first = head.decode("utf-8-sig", "replace").lstrip("\r\n").partition("\n")[0].rstrip("\r")
    if ending == ".dat":
        texts = _dictionaries(path, chosen, inside)
        if texts or not (_SPACED_HEADER.fullmatch(first) or re.search(r"[A-Za-z]\"?[,;\t]", first)):
            return FixedWidth(path, chosen, texts)
        if _SPACED_HEADER.fullmatch(first):
            return _spaced(file, encoding)
    if ending in _TEXT and (text := Streamed(path, chosen, encoding, decimal)).suits:
        return text.start()
    if not chosen:
        return Source(read_table(path, sheet=sheet, encoding=encoding, decimal=decimal))
    with file.on_disk(ending, limits.MOST_TABLE_BYTES) as copy:
        try:
            table = read_table(copy, sheet=sheet, encoding=encoding, decimal=decimal)
        except FileError as error:
            raise FileError(str(error).replace(str(copy), file.name)) from None
    origin = origin_of(table)._replace(source=file.name)
    return Source(with_origin(table, origin, notes_of(table)))


def _content(file: FileSource) -> bytes:
    return file.member.read() if file.member else decoding.read_bytes(file.path)


def _numbered(frame: pd.DataFrame, name: str, notes: list[Note]) -> Source:
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return Source(with_origin(frame, Origin(name), notes))


def _r_frame(file: FileSource, ending: str, sheet: str | int | None) -> Source:
    frames = rfiles.read_frames(_content(file), file.name, ending)
    if not frames:
        raise FileError(f"{file.name} holds 0 data frames. In R, save the table as a data frame.")
    found = [
        frame
        for number, (title, frame) in enumerate(frames.items(), 1)
        if sheet is None or str(sheet) in (title, title.rpartition("$")[2], str(number))
    ]
    if len(found) != 1:
        raise FileError(
            f"{file.name} holds {len(frames)} data frames ({', '.join(frames)}). "
            "Name one with `sheet` (--sheet)."
        )
    return _numbered(found[0], file.name, [])


def _spaced(file: FileSource, encoding: str | None) -> Source:
    notes: list[Note] = []
    text = decoding.decode(decoding.unpack(_content(file), file.name), file.name, encoding, notes)
    try:
        frame = pd.read_csv(io.StringIO(text), sep=r"\s+", dtype=str, keep_default_na=False)
    except ValueError:
        frame = None
    # With spaces between cells, an empty one would shift those after it.
    if frame is None or frame.iloc[:, -1].fillna("").eq("").any():
        raise FileError(
            f"{file.name} has rows with more or fewer cells than its header. Write NA in empty "
            "cells, and put quotes around those that hold a space."
        )
    return _numbered(frame, file.name, notes)


def _dictionaries(path: Path, member: Member | None, inside: list[Member]) -> dict[str, bytes]:
    if member:
        named = {each.name: each for each in inside}
        return {name: named[name].read() for name in flat.dictionaries(member.name, named)}
    beside = flat.dictionaries(path.name, [each.name for each in path.parent.iterdir()])
    return {name: decoding.read_bytes(path.with_name(name)) for name in beside}


def _choose_member(
    path: Path, inside: list[Member], wanted: str | None, preferred: str | None
) -> Member:
    tables = [each for each in inside if archives.ending_of(each.name) in archives.TABLE_ENDINGS]
    data = [each for each in tables if archives.ending_of(each.name) in _DATA] or tables
    if not data:
        raise FileError(f"{path} holds 0 data files: none is a table, or Stata, SPSS, SAS or R.")
    if wanted:
        key = wanted.lower().replace("\\", "/")
        found = [each for each in tables if each.name.lower() == key]
        found = found or [each for each in tables if each.name.lower().endswith("/" + key)]
    else:
        found = [
            each
            for each in data
            if preferred and re.fullmatch(preferred, PurePosixPath(each.name).name, re.IGNORECASE)
        ] or data
    if len(found) != 1:
        listed = found or data
        raise FileError(
            f"{path} holds {len(listed)} data files ({', '.join(each.name for each in listed)}). "
            "Name one with `member` (--member)."
        )
    return found[0]
