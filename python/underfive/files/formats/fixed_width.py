"""Fixed-width records, with a dictionary beside them."""

import codecs
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from underfive.errors import FileError
from underfive.files.formats import flat
from underfive.files.formats.sources import FileSource, collect
from underfive.files.storage import decoding
from underfive.files.storage.archives import Member


class FixedWidth(FileSource):
    def __init__(self, path: Path, member: Member | None, dictionaries: dict[str, bytes]) -> None:
        super().__init__(path, member)
        texts = {name: _text(data) for name, data in dictionaries.items()}
        self._fields, self._labels = flat.parse(texts, self.name)
        self._index(self._fields)

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        fields = [self._fields[name] for name in names]
        with self.open() as stream:
            rows = ([field.text(text) for field in fields] for text in self._records(stream))
            return self._labelled(collect(rows, names, self.name), "line")

    def labels(self, name: str) -> dict[Any, str]:
        return dict(self._labels.get(name, {}))

    def _records(self, stream: Any) -> Iterator[str]:
        ends = {field.end for field in self._fields.values()}
        length = shortest = max(ends)
        is_marked = False
        for number, line in enumerate(iter(partial(stream.readline, 4 * length + 6), b""), 1):
            if number == 1 and line.startswith(codecs.BOM_UTF8):
                line, is_marked = line[3:], True
            record = line.rstrip(b"\r\n\x1a")
            if not record:
                continue
            # In UTF-8, places count characters.
            text = record.decode("latin1")
            if is_marked or len(record) > length:
                text = record.decode("utf-8", "replace")
            place = f"{self.name}, line {number}: {len(text)} characters"
            if text[length:].strip():
                raise FileError(
                    f"{place}, where the dictionary has {length}. Use the dictionary that came "
                    "with this file, and the flat form rather than the hierarchical one."
                )
            if len(text) < length:
                # Trimming blanks leaves a whole number, or some text, at the end of the line.
                is_trimmed = text[-1] != " " and (len(text) in ends or not text[-1].isdigit())
                if not is_trimmed or (len(text) < shortest and not line.endswith(b"\n")):
                    raise FileError(
                        f"{place}, where the dictionary has {length}; the file is cut short, or is "
                        "the hierarchical form."
                    )
                shortest = min(shortest, len(text))
            yield text


def _text(data: bytes) -> str:
    try:
        return data.decode(decoding.evident_codec(data, None)).lstrip("\ufeff")
    except UnicodeError:
        return data.decode("latin1")
