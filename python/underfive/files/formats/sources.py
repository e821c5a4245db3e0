"""A table, which lists its columns and reads only those asked for."""

import difflib
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing import limits
from underfive._plumbing.notes import Note
from underfive.errors import FileError, InputError
from underfive.files.cells.origin import Origin, name_of, notes_of, with_origin
from underfive.files.storage import decoding
from underfive.files.storage.archives import DAMAGE, Member

_CHUNK_ROWS = 50_000


class Source:
    """A table in memory, and the base of those read on demand."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame.copy(deep=False)
        self.notes: list[Note] = notes_of(frame)
        self.name = name_of(frame, "the table")
        limits.check_rows(len(frame), self.name)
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
                f". Did you mean {', '.join(self._by_key[each] for each in close)}?"
                if close
                else "."
            )
            raise InputError(f"{self.name} has no column {name!r}{hint}")
        return found

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        for name in (name for name in names if self.columns.count(name) > 1):
            raise InputError(f"{self.name} has two columns named {name}. Rename or remove one.")
        # Indexing by a list would copy them, before pandas 3.
        columns = {name: self._frame[name].array for name in names}
        frame = pd.DataFrame(columns, self._frame.index, copy=False)
        frame.attrs = self._frame.attrs
        return frame

    def recall(self, names: Sequence[str]) -> pd.DataFrame:
        """As `read`, but a file is not parsed again for a column that it has given."""
        return self.read(names)

    def expect(self, names: Iterable[str]) -> None:
        """Names columns that may be asked for later, for a source that can take them in passing."""

    def labels(self, name: str) -> dict[Any, str]:
        return {}


class _Limited(io.RawIOBase):
    """A compressed stream does not state its size, so it is counted as it is read."""

    def __init__(self, stream: Any, name: str) -> None:
        self._stream, self._name = stream, name

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(buffer)
        limits.check_bytes(self._stream.tell(), limits.MOST_SURVEY_BYTES, self._name)
        return count


class FileSource(Source):
    """A file, or a member of a zip, that is opened again for each read."""

    def __init__(self, path: Path, member: Member | None) -> None:
        self.path, self.member, self.notes = path.resolve(), member, []
        self.name = member.title if member else str(path)
        self._stamp = self._stat()
        self._known: pd.DataFrame | None = None

    def recall(self, names: Sequence[str]) -> pd.DataFrame:
        with self.open():
            known = self._known
        new = [name for name in names if known is None or name not in known]
        if known is None or new:
            fresh = self.read(new)
            known = fresh if known is None else pd.concat([known, fresh], axis=1)
            known.attrs, self._known = fresh.attrs, known
        return known[list(names)]

    def _stat(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    @contextmanager
    def open(self) -> Iterator[Any]:
        try:
            if self._stat() != self._stamp:
                raise FileError(f"{self.name} has changed since it was read. Read it again.")
            with ExitStack() as stack:
                stream: Any = stack.enter_context(
                    self.member.open(limits.MOST_SURVEY_BYTES)
                    if self.member
                    else self.path.open("rb")
                )
                if opener := decoding.unpacker(stream.peek(10)):
                    unpacked = stack.enter_context(opener(stream))
                    stream = io.BufferedReader(_Limited(unpacked, self.name), 1 << 16)
                yield stream
        except PermissionError:
            raise FileError(
                f"{self.name} may not be read. Close it elsewhere, and check its permissions."
            ) from None
        except DAMAGE as error:
            raise FileError(f"{self.name} cannot be read, or is damaged: {error}") from None

    @contextmanager
    def on_disk(self, ending: str, most: int) -> Iterator[Path]:
        """A path to the content, unpacked if need be, and of at most so many bytes."""
        with self.open() as stream:
            if not self.member and not isinstance(stream.raw, _Limited):
                yield self.path
                return
            with TemporaryDirectory() as folder:
                copy = Path(folder, "data" + ending)
                with copy.open("wb") as target:
                    while block := stream.read(1 << 20):
                        limits.check_bytes(target.tell() + len(block), most, self.name)
                        target.write(block)
                yield copy

    def _labelled(self, frame: pd.DataFrame, unit: str) -> pd.DataFrame:
        frame.index = pd.RangeIndex(1, 1 + len(frame), name=unit)
        return with_origin(frame, Origin(self.name))


def collect(rows: Iterator[list[str]], names: Sequence[str], source: str) -> pd.DataFrame:
    """Text columns as categories, a chunk at a time, since survey codes repeat."""
    parts: list[list[Any]] = [[] for _ in names]
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        limits.check_rows(len(parts[0]) * _CHUNK_ROWS + len(chunk), source)
        for part, cells in zip(parts, np.array(chunk, dtype=object).T, strict=True):
            part.append(pd.Categorical(cells))
    join = pd.api.types.union_categoricals
    return pd.DataFrame(
        {name: join(part) if part else [] for name, part in zip(names, parts, strict=True)}
    )
