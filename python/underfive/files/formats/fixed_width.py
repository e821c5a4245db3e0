"""Fixed-width records, with a dictionary beside them."""

import codecs
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from underfive._plumbing import limits
from underfive.errors import FileError
from underfive.files.formats import flat
from underfive.files.formats.sources import FileSource
from underfive.files.grid.gathering import GatheredColumn
from underfive.files.storage import decoding
from underfive.files.storage.archives import Member

#: Records are held as text for about so many characters at a time.
_BLOCK_CHARACTERS = 1 << 22
_MOST_BYTES_PER_CHARACTER = 4


class FixedWidth(FileSource):
    """A file with a record on each line, whose fields a dictionary places."""

    def __init__(self, path: Path, member: Member | None, dictionaries: dict[str, bytes]) -> None:
        super().__init__(path, member)
        texts = {name: _dictionary_text(data) for name, data in dictionaries.items()}
        self._fields, self._labels = flat.parse(texts, self.name)
        self._field_ends = {field.end for field in self._fields.values()}
        self._length = max(self._field_ends)
        self._set_columns(self._fields)

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        columns = {name: GatheredColumn() for name in names}
        row_count = 0
        with self.open() as stream:
            records = self._records(stream)
            while block := list(islice(records, 1 + _BLOCK_CHARACTERS // self._length)):
                row_count += len(block)
                limits.check_rows(row_count, self.name)
                for name, column in columns.items():
                    column.add_texts(list(map(self._fields[name].text, block)))
        frame = pd.DataFrame({name: column.finish() for name, column in columns.items()})
        return self._numbered(frame, "line")

    def labels(self, name: str) -> dict[Any, str]:
        return dict(self._labels.get(name, {}))

    def _records(self, stream: IO[bytes]) -> Iterator[str]:
        """Yields each line's text, after checking that its length fits the dictionary."""
        longest_line = _MOST_BYTES_PER_CHARACTER * self._length + len(codecs.BOM_UTF8 + b"\r\n\x1a")
        shortest = self._length
        is_utf8 = False
        for number, line in enumerate(iter(partial(stream.readline, longest_line), b""), 1):
            if number == 1 and line.startswith(codecs.BOM_UTF8):
                line = line.removeprefix(codecs.BOM_UTF8)
                is_utf8 = True
            record = line.rstrip(b"\r\n\x1a")
            if not record:
                continue
            # In UTF-8, places count characters.
            if is_utf8 or len(record) > self._length:
                text = record.decode("utf-8", "replace")
            else:
                text = record.decode("latin1")
            if len(text) != self._length:
                may_be_cut = len(text) < shortest and not line.endswith(b"\n")
                self._check_length(text, number, may_be_cut)
                shortest = min(shortest, len(text))
            yield text

    def _check_length(self, text: str, number: int, may_be_cut: bool) -> None:
        """Refuses a record of another length, unless only blanks were added or trimmed."""
        fault = (
            f"{self.name}, line {number}: {len(text)} characters, where the dictionary has "
            f"{self._length}"
        )
        if text[self._length :].strip():
            raise FileError(
                f"{fault}. Use the dictionary that came with this file, and the flat form rather "
                "than the hierarchical one."
            )
        # Trimming blanks leaves a whole number, or some text, at the end of the line.
        is_trimmed = text[-1] != " " and (len(text) in self._field_ends or not text[-1].isdigit())
        if len(text) < self._length and (may_be_cut or not is_trimmed):
            raise FileError(f"{fault}; the file is cut short, or is the hierarchical form.")


def _dictionary_text(data: bytes) -> str:
    try:
        return data.decode(decoding.evident_codec(data, None)).lstrip("\ufeff")
    except UnicodeError:
        return data.decode("latin1")
