"""From a path to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from underfive._plumbing import limits
from underfive._plumbing.notes import Note
from underfive.errors import FileError, InputError

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_MOST_LAYERS = 4
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949"]
_NOT_A_TABLE = "holds binary data: it is damaged or not a table. Save it as CSV or xlsx."
_ADVICE = "Save it as UTF-8, or name its encoding with the `encoding` option (--encoding)."


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is compressed."""
    if path.is_dir():
        raise FileError(f"{path} is a folder. Name a file in it.")
    try:
        limits.check_bytes(path.stat().st_size, limits.MOST_TABLE_BYTES, str(path))
        data = path.read_bytes()
    except FileNotFoundError:
        raise FileError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise FileError(f"{path} cannot be read: {error.strerror or error}.") from error
    data = unpack(data, str(path))
    if not data:
        raise FileError(f"{path} is empty. It needs a header and at least one row.")
    return data


def unpacker(head: bytes) -> Callable[[Any], Any] | None:
    """What opens a compressed stream that starts with these bytes."""
    return next((each for mark, each in _PACKED.items() if head.startswith(mark)), None)


def unpack(data: bytes, name: str) -> bytes:
    """The content of gzip, bzip2 or xz data; anything else as it is."""
    # R compresses its files, and people compress them again.
    for _ in range(_MOST_LAYERS):
        if (opener := unpacker(data)) is None:
            return data
        try:
            with opener(io.BytesIO(data)) as stream:
                # Measured first, so that too large a file never takes the memory.
                while stream.read(1 << 22):
                    limits.check_bytes(stream.tell(), limits.MOST_TABLE_BYTES, name)
                stream.seek(0)
                data = stream.read()
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise FileError(f"{name} is cut short or damaged. Get a new copy.") from error
    raise FileError(f"{name} is compressed many times over. Unpack it first.")


def decode(data: bytes, name: str, encoding: str | None, notes: list[Note]) -> str:
    """Decode a text file. A code page that had to be guessed is added to `notes`."""
    marked, codec = data.startswith(codecs.BOM_UTF8), evident_codec(data, encoding)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(f"Unknown encoding {codec!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(codec, errors="replace")
        if codec == "utf-8" and b"\x00" in data and not encoding:
            raise FileError(f"{name} {_NOT_A_TABLE}") from None
        if marked or encoding or codec != "utf-8" or _is_mostly_utf8(data):
            line = before.count("\n") + 1
            raise FileError(f"{name}, line {line}: the text is not {codec}. {_ADVICE}") from None
        codec = _guess_code_page(data)
        try:
            text = data.decode(codec)
        except UnicodeDecodeError:
            raise FileError(f"{name} is not text in a known encoding. {_ADVICE}") from None
        notes.append(
            Note(
                "encoding_guessed",
                f"Read as {codec}; if names look wrong, set `encoding` (--encoding).",
            )
        )
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if re.search(r"[\x00-\x08]", text):
        raise FileError(f"{name} {_NOT_A_TABLE}")
    return text


def evident_codec(data: bytes, encoding: str | None) -> str:
    """That of a byte-order mark, else the one named, else UTF-16 if it shows, else UTF-8."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    return marked or encoding or _unmarked_utf16(data) or "utf-8"


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether the bad bytes are damage to UTF-8, which a code page would turn into nonsense."""
    wide = re.findall(r"[^\x00-\x7f]", data.decode("utf-8", errors="replace"))
    return 2 * wide.count("\ufffd") <= len(wide)


def _guess_code_page(data: bytes) -> str:
    # Detectors are unreliable on a few accents, so they only get whole words of high bytes.
    if not re.search(rb"[\x80-\xff]{4}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
