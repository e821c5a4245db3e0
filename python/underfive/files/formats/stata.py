"""The layout of a Stata file of versions 8 and later, as its manual gives it under `help dta`.

Whatever is unusual raises `ValueError`, and is then left to pyreadstat.
"""

import io
import re
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_OLD_TYPES = dict(enumerate(("i1", "i2", "i4", "f4", "f8"), 251))
_NEW_TYPES = dict(enumerate(("f8", "f4", "i4", "i2", "i1"), 65526))
_LONG_TEXT, _LONGEST_TEXT = 32768, 2045
#: Above these lie the missing codes: . and .a to .z.
_LARGEST = {
    "i1": 100,
    "i2": 32740,
    "i4": 2147483620,
    "f4": float.fromhex("0x1.fffffep126"),
    "f8": float.fromhex("0x1.fffffffffffffp1022"),
}
_DATE_FORMAT = re.compile(rb"%-?[td]")
_BLOCK_BYTES = 1 << 20


class Column(NamedTuple):
    offset: int
    dtype: np.dtype[Any]
    label_set: bytes
    #: False for dates, and for long texts, which lie outside the records.
    is_plain: bool


class Header(NamedTuple):
    version: int
    order: str
    rows: int
    width: int
    columns: dict[str, Column]
    #: Where the records and the value labels start.
    records_at: int
    labels_at: int

    @property
    def encoding(self) -> str:
        return "utf-8" if self.version >= 118 else "cp1252"


class _Cursor:
    def __init__(self, stream: IO[bytes], order: str = "<") -> None:
        self._stream, self.order, self.place = stream, order, 0

    def take(self, count: int) -> bytes:
        # In blocks, since a damaged count can be any number.
        blocks, self.place = [], self.place + count
        while count > 0 and (block := self._stream.read(min(count, _BLOCK_BYTES))):
            blocks.append(block)
            count -= len(block)
        if count:
            raise ValueError("the file ends early")
        return b"".join(blocks)

    def expect(self, text: bytes) -> None:
        if self.take(len(text)) != text:
            raise ValueError(f"{text!r} is missing")

    def numbers(self, count: int, kind: str) -> list[int]:
        dtype = np.dtype(self.order + kind)
        found: list[int] = np.frombuffer(self.take(count * dtype.itemsize), dtype).tolist()
        return found

    def number(self, size: int) -> int:
        return self.numbers(1, f"u{size}")[0]

    def texts(self, count: int, size: int) -> list[bytes]:
        data = self.take(count * size)
        return [data[at : at + size].partition(b"\0")[0] for at in range(0, len(data), size)]


def read_header(stream: IO[bytes], encoding: str | None) -> Header:
    at = _Cursor(stream)
    first = at.take(4)
    return _tagged(at, encoding) if first == b"<sta" else _untagged(at, first, encoding)


def _untagged(at: _Cursor, first: bytes, encoding: str | None) -> Header:
    """Stata 8 to 12."""
    version, order = first[:2]
    if version not in (113, 114, 115) or order not in (1, 2):
        raise ValueError("an unknown version")
    at.order = ">" if order == 1 else "<"
    count, rows = at.number(2), at.number(4)
    at.take(81 + 18)
    codes, names = at.numbers(count, "u1"), at.texts(count, 33)
    at.take(2 * (count + 1))
    formats, sets = at.texts(count, 12 if version == 113 else 49), at.texts(count, 33)
    at.take(81 * count)
    while at.number(1):
        at.take(at.number(4))
    at.expect(bytes(4))
    kinds = [_OLD_TYPES.get(code, code) for code in codes]
    columns, width = _columns(at.order, names, kinds, formats, sets, encoding or "cp1252")
    return Header(version, at.order, rows, width, columns, at.place, at.place + rows * width)


def _tagged(at: _Cursor, encoding: str | None) -> Header:
    """Stata 13 and later."""
    at.expect(b"ta_dta><header><release>")
    version = int(at.take(3))
    at.expect(b"</release><byteorder>")
    order = at.take(3)
    if version not in (117, 118, 119) or order not in (b"MSF", b"LSF"):
        raise ValueError("an unknown version")
    at.order, is_old = ">" if order == b"MSF" else "<", version == 117
    index_size, name_size = 4 if version == 119 else 2, 33 if is_old else 129
    at.expect(b"</byteorder><K>")
    count = at.number(index_size)
    at.expect(b"</K><N>")
    rows = at.number(4 if is_old else 8)
    at.expect(b"</N><label>")
    at.take(at.number(1 if is_old else 2))
    at.expect(b"</label><timestamp>")
    at.take(at.number(1))
    at.expect(b"</timestamp></header><map>")
    data_at, texts_at, labels_at = at.numbers(14, "u8")[9:12]
    at.expect(b"</map><variable_types>")
    kinds = [_NEW_TYPES.get(code, code) for code in at.numbers(count, "u2")]
    at.expect(b"</variable_types><varnames>")
    names = at.texts(count, name_size)
    at.expect(b"</varnames><sortlist>")
    at.take(index_size * (count + 1))
    at.expect(b"</sortlist><formats>")
    formats = at.texts(count, 49 if is_old else 57)
    at.expect(b"</formats><value_label_names>")
    sets = at.texts(count, name_size)
    at.expect(b"</value_label_names>")
    at.take(data_at - at.place)
    at.expect(b"<data>")
    encoding = encoding or ("cp1252" if is_old else "utf-8")
    columns, width = _columns(at.order, names, kinds, formats, sets, encoding)
    if at.place + rows * width + len(b"</data>") != texts_at or labels_at < texts_at:
        raise ValueError("the map of the file disagrees with its records")
    return Header(version, at.order, rows, width, columns, at.place, labels_at)


def _columns(
    order: str,
    names: list[bytes],
    kinds: list[str | int],
    formats: list[bytes],
    sets: list[bytes],
    encoding: str,
) -> tuple[dict[str, Column], int]:
    """Each kind is a type of number, or the length of a text. The record's width comes last."""
    columns, width = {}, 0
    for name, kind, shown, label_set in zip(names, kinds, formats, sets, strict=True):
        if isinstance(kind, str):
            dtype = np.dtype(order + kind)
        elif kind == _LONG_TEXT or 0 < kind <= _LONGEST_TEXT:
            dtype = np.dtype("S8" if kind == _LONG_TEXT else f"S{kind}")
        else:
            raise ValueError("an unknown type")
        is_plain = kind != _LONG_TEXT and not _DATE_FORMAT.match(shown)
        columns[name.decode(encoding)] = Column(width, dtype, label_set, is_plain)
        width += dtype.itemsize
    if not 0 < len(columns) == len(names):
        raise ValueError("no columns, or two of one name")
    return columns, width


def label_tables(header: Header, tail: bytes) -> dict[bytes, bytes]:
    """From the end of the file, each set of value labels, still packed."""
    at, tables, is_tagged = _Cursor(io.BytesIO(tail), header.order), {}, header.version >= 117
    at.expect(b"<value_labels>" * is_tagged)
    while tail.startswith(b"<lbl>", at.place) if is_tagged else at.place < len(tail):
        at.expect(b"<lbl>" * is_tagged)
        size, (name,) = at.number(4), at.texts(1, 129 if header.version >= 118 else 33)
        tables[name] = at.take(3 + size)[3:]
        at.expect(b"</lbl>" * is_tagged)
    at.expect(b"</value_labels></stata_dta>" * is_tagged)
    return tables


def unpack_labels(table: bytes, order: str, encoding: str) -> dict[Any, str]:
    """By code. The missing codes .a to .z go by their letters."""
    at = _Cursor(io.BytesIO(table), order)
    count, size = at.number(4), at.number(4)
    starts, codes, text = at.numbers(count, "u4"), at.numbers(count, "i4"), at.take(size) + b"\0"
    labels: dict[Any, str] = {}
    for start, code in zip(starts, codes, strict=True):
        beyond = code - _LARGEST["i4"]
        if beyond != 1:
            key = code if beyond <= 0 else chr(ord("a") + int(beyond) - 2)
            labels[key] = text[start : text.index(b"\0", start)].decode(encoding).rstrip(" ")
    return labels


def decode(stored: NDArray[Any], encoding: str) -> Any:
    """A column's values: NaN for any missing code, and texts as categories."""
    if stored.dtype.kind == "S":
        return _categories(stored, encoding)
    missing = stored > _LARGEST[stored.dtype.str[1:]]
    if stored.dtype.kind == "i" and not missing.any():
        return stored.astype(np.int64)
    values = stored.astype(np.float64)
    values[missing] = np.nan
    return values


def _categories(stored: NDArray[np.bytes_], encoding: str) -> "pd.Categorical[Any]":
    # A mother's births, or a survey's, lie together, so only the head of each run is decoded.
    heads = np.flatnonzero(np.append(True, stored[1:] != stored[:-1])[: len(stored)])
    cells = stored[heads]
    letters = cells.view(np.uint8).reshape(len(cells), stored.itemsize)
    if ((letters[:, :-1] == 0) & (letters[:, 1:] != 0)).any():
        # Stata leaves anything after the zero that ends a text.
        letters *= np.logical_and.accumulate(letters != 0, axis=1)
    texts = b"\0".join(cells.tolist()).decode(encoding).split("\0")[: len(cells)]
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    repeats = np.diff(heads, append=len(stored))
    return pd.Categorical.from_codes(codes.repeat(repeats), pd.Index(distinct, dtype=object))
