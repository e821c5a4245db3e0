"""Containers of survey data. Each lists its columns, and reads only those asked for."""

import csv
import difflib
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from underfive.births import flat
from underfive.errors import FileError, InputError
from underfive.files import notation, read_table

_STATISTICAL = (".dta", ".sav", ".sas7bdat")
_TEXT = (".csv", ".tsv", ".txt")
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, RuntimeError)
#: Text files above this size, or with more columns, are streamed instead of read whole.
_SMALL_BYTES, _FEW_COLUMNS = 3_000_000, 200
_CHUNK_ROWS = 50_000


class Source:
    """A table in memory, and the base of those read on demand."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame.copy(deep=False)
        self.notes: list[str] = list(frame.attrs.get("notes", []))
        self.name = str(frame.attrs.get("source", "the table"))
        self._index(frame.columns)

    def _index(self, columns: Iterable[Any]) -> None:
        self.columns = [name for name in columns if isinstance(name, str)]
        self._by_key = {name.strip().lower(): name for name in reversed(self.columns)}

    def find(self, *names: str) -> str | None:
        """The first of these names that is a column, in any letter case."""
        for name in names:
            if (
                found := name
                if name in self.columns
                else self._by_key.get(str(name).strip().lower())
            ):
                return found
        return None

    def require(self, name: str) -> str:
        found = self.find(name)
        if found is None:
            close = difflib.get_close_matches(str(name).lower(), self._by_key)
            hint = (
                f"; did you mean {', '.join(self._by_key[each] for each in close)}?"
                if close
                else ""
            )
            raise InputError(f"{self.name} has no column {name!r}{hint}")
        return found

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        frame = self._frame[list(names)]
        if frame.columns.has_duplicates:
            raise InputError(
                f"{self.name} has two columns named {frame.columns[frame.columns.duplicated()][0]}"
            )
        return frame

    def labels(self, name: str) -> dict[Any, str]:
        return {}


class _File(Source):
    """A file, or a member of a zip, that is opened again for each read."""

    def __init__(self, path: Path, member: str | None) -> None:
        self.path, self.member, self.notes = path.resolve(), member, []
        self.name = f"{path}: {member}" if member else str(path)
        self._stamp = self._stat()

    def _stat(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            if self._stat() != self._stamp:
                raise FileError(f"{self.name} has changed since it was read: read it again")
            if self.member:
                with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as stream:
                    yield stream
            else:
                with (gzip.open if self.path.suffix.lower() == ".gz" else open)(
                    self.path, "rb"
                ) as plain:
                    yield plain
        except _DAMAGE as error:
            raise FileError(f"{self.name} cannot be read, or is damaged: {error}") from None

    @contextmanager
    def _on_disk(self) -> Iterator[Path]:
        with self._open() as stream:
            if not self.member:
                yield self.path
                return
            with TemporaryDirectory() as folder:
                copy = Path(folder, "data" + Path(self.member).suffix)
                with copy.open("wb") as target:
                    copyfileobj(stream, target)
                yield copy

    def _labelled(self, frame: pd.DataFrame, unit: str, first: int = 1) -> pd.DataFrame:
        frame.index = pd.RangeIndex(first, first + len(frame), name=unit)
        frame.attrs = {"source": self.name}
        return frame


class _Statistical(_File):
    """Stata, SPSS or SAS."""

    def __init__(self, path: Path, member: str | None, encoding: str | None) -> None:
        super().__init__(path, member)
        self._encoding = encoding
        meta = self._load(metadataonly=True)[1]
        self._labels: dict[str, dict[Any, str]] = meta.variable_value_labels
        self._index(meta.column_names)

    def _load(self, **options: Any) -> Any:
        import pyreadstat

        reader = getattr(pyreadstat, "read_" + Path(self.member or self.path).suffix[1:].lower())
        with self._on_disk() as path:
            # Old files hold labels in a code page that they do not name.
            for encoding in [self._encoding] if self._encoding else [None, "latin1"]:
                try:
                    return reader(str(path), encoding=encoding, **options)
                except (
                    pyreadstat.ReadstatError,
                    pyreadstat.PyreadstatError,
                    UnicodeError,
                ) as error:
                    failure = str(error)
        raise FileError(f"{self.name} is damaged, cut short or of another format: {failure}")

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        return self._labelled(self._load(usecols=list(names))[0], "row")

    def labels(self, name: str) -> dict[Any, str]:
        return dict(self._labels.get(name, {}))


class _Delimited(_File):
    """Large or wide text whose first line is its header."""

    def __init__(
        self, path: Path, member: str | None, encoding: str | None, decimal: str | None
    ) -> None:
        super().__init__(path, member)
        self._encoding, self._decimal = encoding or "utf-8-sig", decimal
        with self._open() as stream:
            head = stream.read(_SMALL_BYTES)
        first = head.decode("latin1").partition("\n")[0].partition("\r")[0]
        self._separator = max(",;\t|", key=first.count)
        width = first.count(self._separator)
        self.suits = (
            b"\0" not in head and width > 1 and (len(head) == _SMALL_BYTES or width > _FEW_COLUMNS)
        )

    def start(self) -> "_Delimited":
        with self._rows() as rows:
            self._index(name.strip() for name in next(rows))
        return self

    @contextmanager
    def _rows(self) -> Iterator[Any]:
        with self._open() as stream:
            try:
                with io.TextIOWrapper(stream, self._encoding, newline="") as text:
                    yield csv.reader(text, delimiter=self._separator, strict=True)
            except (UnicodeError, LookupError):
                raise FileError(
                    f"{self.name} is not {self._encoding}: set `encoding` (--encoding)"
                ) from None
            except csv.Error as error:
                raise FileError(f"{self.name}: a quote is out of place ({error})") from None

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        places = [self.columns.index(name) for name in names]

        def picked(rows: Any) -> Iterator[list[str]]:
            for row in rows:
                if len(row) == len(self.columns):
                    yield [row[place] for place in places]
                elif any(row):
                    raise FileError(
                        f"{self.name}, line {rows.line_num}: {len(row)} cells under a header of "
                        f"{len(self.columns)}; the file is cut short, or has titles or notes to "
                        "remove"
                    )

        with self._rows() as rows:
            next(rows)
            frame = self._labelled(_collect(picked(rows), names), "line", 2)
        frame.attrs |= {
            "decimal": self._decimal,
            "decimal_evidence": "unclear" if self._separator == ";" else "none",
        }
        return frame


class _Flat(_File):
    """Fixed-width records, with a dictionary beside them."""

    def __init__(self, path: Path, member: str | None) -> None:
        super().__init__(path, member)
        texts = {}
        if member:
            with self._open(), zipfile.ZipFile(path) as archive:
                for name in flat.dictionaries(member, archive.namelist()):
                    texts[name] = archive.read(name).decode("latin1")
        else:
            for name in flat.dictionaries(
                path.name, [each.name for each in self.path.parent.iterdir()]
            ):
                texts[name] = self.path.with_name(name).read_text("latin1")
        self._fields, self._labels = flat.parse(texts, self.name)
        self._index(self._fields)

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        fields = [self._fields[name] for name in names]
        length = max(field.end for field in self._fields.values())

        def picked(stream: Any) -> Iterator[list[str]]:
            for number, line in enumerate(stream, 1):
                text = line.decode("latin1").rstrip("\r\n\x1a")
                if text and len(text) != length:
                    raise FileError(
                        f"{self.name}, line {number}: {len(text)} characters, where the dictionary "
                        f"has {length}; the file is cut short, or is the hierarchical form"
                    )
                if text:
                    yield [field.text(text) for field in fields]

        with self._open() as stream:
            return self._labelled(_collect(picked(stream), names), "line")

    def labels(self, name: str) -> dict[Any, str]:
        return dict(self._labels.get(name, {}))


def _collect(rows: Iterator[list[str]], names: Sequence[str]) -> pd.DataFrame:
    """Text columns as categories, a chunk at a time, since survey codes repeat."""
    parts: list[list[Any]] = [[] for _ in names]
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        for part, cells in zip(parts, np.array(chunk, dtype=object).T, strict=True):
            part.append(pd.Categorical(cells))
    join = pd.api.types.union_categoricals
    return pd.DataFrame(
        {name: join(part) if part else [] for name, part in zip(names, parts, strict=True)}
    )


def open_source(
    path: Path,
    member: str | None,
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
) -> Source:
    if not path.is_file():
        raise FileError(f"{path} is not a file. Check the name and the folder")
    notation.check_decimal(decimal)
    if path.suffix.lower() == ".zip":
        member = _choose_member(path, member)
    elif member is not None:
        raise FileError(f"{path} is not a zip, so it has no member {member!r}")
    ending = Path((member or path.name).lower().removesuffix(".gz")).suffix
    if ending in _STATISTICAL:
        return _Statistical(path, member, encoding)
    if ending == ".dat":
        return _Flat(path, member)
    if ending in _TEXT and (text := _Delimited(path, member, encoding, decimal)).suits:
        return text.start()
    with _File(path, member)._on_disk() as copy:
        return Source(
            read_table(copy if member else path, sheet=sheet, encoding=encoding, decimal=decimal)
        )


def _choose_member(path: Path, wanted: str | None) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if "__MACOSX" not in name]
    except _DAMAGE:
        raise FileError(f"{path} is cut short or is not a zip: download it again") from None
    data = [
        name for name in names if name.lower().endswith((*_STATISTICAL, ".dat", ".csv", ".tsv"))
    ]
    # Of a MICS download's many files, this one holds the births.
    named = [
        name
        for name in data
        if (wanted or "bh.sav").lower() in (name.lower(), Path(name).name.lower())
    ]
    found = named if named or wanted else data
    if len(found) != 1:
        raise FileError(
            f"{path} holds {len(data)} data files ({', '.join(data) or 'none'}): "
            "name one with `member` (--member)"
        )
    return found[0]
