"""The files of statistical packages as sources: Stata's directly, and any through pyreadstat."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing import limits
from underfive._plumbing.notes import Note
from underfive.errors import FileError
from underfive.files.formats import stata, statistical
from underfive.files.formats.sources import FileSource
from underfive.files.storage.archives import Member

#: Small enough to stay in the processor's cache while its columns are copied out.
_BLOCK_BYTES = 1 << 21
#: `UnicodeError` is a `ValueError`, and an encoding that only pyreadstat knows a `LookupError`.
_UNUSUAL = (ValueError, LookupError)


def open_package(path: Path, member: Member | None, kind: str, encoding: str | None) -> FileSource:
    if kind == ".dta":
        with FileSource(path, member).open() as stream:
            header = None
            with suppress(*_UNUSUAL):
                header = stata.read_header(stream, encoding)
        if header:
            return Stata(path, member, header, encoding)
    return General(path, member, kind, encoding)


class General(FileSource):
    """Stata, SPSS or SAS. pyreadstat parses every cell of the file for each read."""

    def __init__(self, path: Path, member: Member | None, kind: str, encoding: str | None) -> None:
        super().__init__(path, member)
        self._kind, self._encoding = kind, encoding
        meta = self._load(metadataonly=True)[1]
        limits.check_rows(meta.number_rows or 0, self.name)
        self._labels: dict[str, dict[Any, str]] = meta.variable_value_labels
        self._index(meta.column_names)

    def _load(self, **options: Any) -> Any:
        with self.on_disk(self._kind, limits.MOST_SURVEY_BYTES) as path:
            return statistical.load(path, self.name, self._kind, self._encoding, **options)

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        return self._labelled(self._load(usecols=list(names))[0], "row")

    def labels(self, name: str) -> dict[Any, str]:
        return dict(self._labels.get(name, {}))


class Stata(FileSource):
    """Records of one width, from which only the bytes of the wanted columns are copied."""

    def __init__(
        self, path: Path, member: Member | None, header: stata.Header, encoding: str | None
    ) -> None:
        super().__init__(path, member)
        limits.check_rows(header.rows, self.name)
        self._header, self._encoding = header, encoding
        self._expected: list[str] = []
        #: Columns as the file stores them, until they are asked for.
        self._stored: dict[str, NDArray[Any]] = {}
        self._tables: dict[bytes, bytes] | None = None
        self._has_passed = False
        self._index(header.columns)

    def expect(self, names: Iterable[str]) -> None:
        self._expected += names

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        header, found = self._header, {}
        plain = [name for name in names if header.columns[name].is_plain]
        if not (self._has_passed and self._stored.keys() >= set(plain)):
            self._pass(plain)
        for name in plain:
            with suppress(*_UNUSUAL):
                found[name] = stata.decode(self._stored[name], self._encoding or header.encoding)
            del self._stored[name]
        if rest := [name for name in names if name not in found]:
            found |= {str(name): own.array for name, own in self._general.read(rest).items()}
        columns = {name: found[name] for name in names}
        return self._labelled(pd.DataFrame(columns, range(header.rows), copy=False), "row")

    def labels(self, name: str) -> dict[Any, str]:
        header = self._header
        if not self._has_passed:
            self._pass([])
        if self._tables is not None:
            if not (table := self._tables.get(header.columns[name].label_set)):
                return {}
            with suppress(*_UNUSUAL):
                return stata.unpack_labels(table, header.order, self._encoding or header.encoding)
        return self._general.labels(name)

    @cached_property
    def _general(self) -> General:
        # A file that has changed must not be mixed with what was read from it before.
        with self.open():
            general = General(self.path, self.member, ".dta", self._encoding)
        general.name = self.name
        return general

    def _pass(self, names: list[str]) -> None:
        """Once through the file, for these columns, those expected, and the labels at its end."""
        header = self._header
        wanted = {name: header.columns[name] for name in (*names, *self._expected)}
        parts = {name: [np.empty(0, own.dtype)] for name, own in wanted.items()}
        step = max(1, _BLOCK_BYTES // header.width)
        block = memoryview(bytearray(step * header.width))
        with self.open() as stream:
            self._skip(stream, header.records_at, block)
            for first in range(0, header.rows, step):
                rows = min(step, header.rows - first)
                self._skip(stream, rows * header.width, block)
                for name, own in wanted.items():
                    cells = np.ndarray(rows, own.dtype, block, own.offset, (header.width,))
                    parts[name].append(cells.copy())
            if not self._has_passed:
                gap = header.labels_at - header.records_at - header.rows * header.width
                self._skip(stream, gap, block)
                self._tables = self._read_tables(stream)
        self._stored |= {name: np.concatenate(own) for name, own in parts.items()}
        self._expected, self._has_passed = [], True

    def _skip(self, stream: Any, count: int, block: memoryview) -> None:
        """Moves on by so many bytes. If they fit in `block`, it then starts with them."""
        for first in range(0, count, len(block)):
            size = min(len(block), count - first)
            if stream.readinto(block[:size]) < size:
                raise self._cut_short()

    def _read_tables(self, stream: Any) -> dict[bytes, bytes] | None:
        tail = bytearray()
        while piece := stream.read(_BLOCK_BYTES):
            tail += piece
            limits.check_bytes(len(tail), limits.MOST_TABLE_BYTES, f"The end of {self.name}")
        try:
            return stata.label_tables(self._header, bytes(tail))
        except ValueError:
            if self._header.version >= 117 and b"</stata_dta>" not in tail:
                raise self._cut_short() from None
        self.notes.append(
            Note(
                "labels_damaged",
                "The value labels at the end of the file are damaged or cut short, so some codes "
                "may have no label. The records themselves are all there.",
            )
        )
        return None

    def _cut_short(self) -> FileError:
        return FileError(
            f"{self.name} is damaged or cut short: it ends before its {self._header.rows:,} rows "
            "and their labels do. Download or copy it again."
        )
