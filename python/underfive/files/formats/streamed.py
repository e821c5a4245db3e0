"""Delimited text too large or too wide to read whole."""

import codecs
import csv
import io
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import FileError
from underfive.files.cells.origin import Origin, with_origin
from underfive.files.formats.sources import FileSource, collect
from underfive.files.grid import delimited, layout
from underfive.files.storage import decoding
from underfive.files.storage.archives import Member

_SMALL_BYTES, _FEW_COLUMNS = 3_000_000, 200
#: Titles are looked for in so many rows at the top, and footnotes in as many at the end.
_MARGIN = 60
_LONGEST_LINE = 1 << 24


class Streamed(FileSource):
    """Its encoding, separator and header are found from its head, as for a small table."""

    def __init__(
        self, path: Path, member: Member | None, encoding: str | None, decimal: str | None
    ) -> None:
        super().__init__(path, member)
        with self.open() as stream:
            self._head = stream.read(_SMALL_BYTES)
        self._decimal, self._named = decimal, encoding
        line = max(self._head[:200_000].splitlines() or [b""], key=len)
        width = max(map(line.count, b",;\t|"))
        self.suits = width > 1 and (len(self._head) == _SMALL_BYTES or width > _FEW_COLUMNS)

    def start(self) -> "Streamed":
        head, self._head = self._head, b""
        self._encoding = decoding.evident_codec(head, self._named)
        try:
            text = codecs.getincrementaldecoder(self._encoding)("replace").decode(head)
        except LookupError:
            raise FileError(f"Unknown encoding {self._encoding!r}. Try utf-8 or cp1252.") from None
        lines = text.lstrip("\ufeff").splitlines(keepends=True)[:-1][:_MARGIN] or [text]
        self._separator = delimited.find_separator("".join(lines))
        with self._rows("replace") as rows:
            top = list(islice(rows, _MARGIN))
        self._skipped = layout.find_header([row for _, row in top]) + 1
        titles = [each for each in top[: self._skipped - 1] if each[1][0][:4].lower() != "sep="]
        self.notes += layout.skipped_notes(titles, "above")
        self._header = [name.strip() for name in top[self._skipped - 1][1]]
        self._index(filter(None, self._header))
        return self

    @contextmanager
    def _rows(self, errors: str = "strict") -> Iterator[Iterator[tuple[int, list[str]]]]:
        """The rows that hold anything, each with its line."""
        codec = "utf-8-sig" if self._encoding == "utf-8" else self._encoding
        with self.open() as stream, io.TextIOWrapper(stream, codec, errors, newline="") as text:
            lines = iter(partial(text.readline, _LONGEST_LINE), "")
            reader = csv.reader(
                lines, delimiter=self._separator, skipinitialspace=True, strict=True
            )
            try:
                yield ((reader.line_num, row) for row in reader if any(row) and row[0] != "\x1a")
            except csv.Error as error:
                raise FileError(
                    f"{self.name}, line {reader.line_num} or before: a quote is out of place"
                    f" ({error})."
                ) from None

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        for name in (name for name in names if self._header.count(name) > 1):
            raise FileError(f"{self.name} has two columns named {name}. Rename or remove one.")
        lines = array("q")
        try:
            with self._rows() as rows:
                frame = collect(self._picked(rows, names, lines), names, self.name)
        except UnicodeError:
            if self._named or self._encoding != "utf-8":
                raise FileError(
                    f"{self.name} is not {self._encoding}. Set `encoding` (--encoding)."
                ) from None
            self._encoding = "cp1252"
            self.notes.append(
                Note(
                    "encoding_guessed",
                    "Read as cp1252; if names look wrong, set `encoding` (--encoding).",
                )
            )
            return self.read(names)
        frame.index = pd.Index(np.asarray(lines), name="line")
        evidence = "unclear" if self._separator == ";" else "none"
        origin = Origin(self.name, decimal=self._decimal, decimal_evidence=evidence)
        return with_origin(frame, origin)

    def _picked(self, rows: Any, names: Sequence[str], lines: "array[int]") -> Iterator[list[str]]:
        places, width = [self._header.index(name) for name in names], len(self._header)
        named = self._header.index(self.columns[-1]) + 1

        def pick(line: int, row: list[str]) -> list[str]:
            if len(row) != width and (len(row) < named or any(row[named:])):
                raise FileError(
                    f"{self.name}, line {line}: {len(row)} cells under a header of {width}; the "
                    "file is cut short, or a cell that holds the separator needs quotes."
                )
            lines.append(line)
            return [row[place] for place in places]

        last = deque(islice(rows, self._skipped, self._skipped + _MARGIN))
        for each in rows:
            yield pick(*last.popleft())
            last.append(each)
        tail = [(0, self._header), *last]
        end = layout.find_end([row for _, row in tail], [line for line, _ in tail], 0)
        self.notes += [n for n in layout.skipped_notes(tail[end:], "below") if n not in self.notes]
        yield from (pick(*each) for each in tail[1:end])
