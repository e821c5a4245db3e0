"""Zips, and zips of zips."""

import copy
import io
import lzma
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

from underfive._plumbing import limits
from underfive.errors import FileError

DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
TABLE_ENDINGS = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".json", ".parquet"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".dta", ".sav", ".zsav", ".sas7bdat", ".rda", ".rdata", ".rds"),
)
#: Zips within zips, counting the outermost; and files in all of them.
MOST_DEPTH, MOST_MEMBERS = 4, 100_000
_DEFLATE64 = 9
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


class Member(NamedTuple):
    """A file in a zip. `trail` leads to it through any inner zips."""

    archive: bytes | Path
    archive_name: str
    trail: tuple[str, ...]
    size: int

    def __repr__(self) -> str:
        return f"Member({self.title!r}, {self.size})"

    @property
    def name(self) -> str:
        return "/".join(self.trail)

    @property
    def title(self) -> str:
        """Its name in messages."""
        return f"{self.archive_name}: {self.name}"

    @contextmanager
    def open(self, most: int) -> Iterator[IO[bytes]]:
        """The content, which may unpack to at most so many bytes."""
        limits.check_bytes(self.size, most, self.title)
        with _reporting(self.title), ExitStack() as stack:
            archive = stack.enter_context(_open_zip(self.archive))
            for step in self.trail[:-1]:
                archive = stack.enter_context(_inner(archive, archive.getinfo(step), self.title))
            with _unpack(archive, archive.getinfo(self.trail[-1]), self.title) as stream:
                yield stream

    def read(self) -> bytes:
        with self.open(limits.MOST_TABLE_BYTES) as stream:
            # In pieces, since one read would unpack past a size that the zip understates.
            return b"".join(iter(partial(stream.read, 1 << 20), b""))


def is_archive(data: bytes | Path) -> bool:
    """Whether this is a zip, and not a workbook, which is one too."""
    if isinstance(data, Path):
        with data.open("rb") as stream:
            head = stream.read(200)
    else:
        head = data[:200]
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return False
    try:
        with _open_zip(data) as archive:
            names = set(archive.namelist())
    except DAMAGE:
        # A file that is cut short has lost its list, but still starts with its first member.
        return not head[30:].startswith((b"[Content_Types]", b"_rels", b"xl/", b"docP", b"mimety"))
    return "[Content_Types].xml" not in names and not {"mimetype", "content.xml"} <= names


def table_members(data: bytes, name: str) -> list[Member]:
    """The files whose endings say that they can hold a table."""
    found = members(data, name, limits.MOST_TABLE_BYTES)
    return [each for each in found if ending_of(each.name) in TABLE_ENDINGS]


def members(source: bytes | Path, name: str, most: int) -> list[Member]:
    """Every file. The inner zips together may unpack to at most so many bytes."""
    found: list[Member] = []
    unpacked = seen = 0

    def walk(archive: zipfile.ZipFile, trail: tuple[str, ...]) -> None:
        nonlocal unpacked, seen
        seen += len(archive.infolist())
        if seen > MOST_MEMBERS:
            raise FileError(
                f"{name} holds over {MOST_MEMBERS:,} files, the limit. Unpack the one you need."
            )
        for info in archive.infolist():
            path = PurePosixPath(info.filename)
            if info.is_dir() or "__MACOSX" in path.parts or path.name.startswith(("._", "~$")):
                continue
            member = Member(source, name, (*trail, info.filename), info.file_size)
            if path.suffix.lower() != ".zip":
                found.append(member)
                continue
            if len(member.trail) >= MOST_DEPTH:
                raise FileError(
                    f"{name} has zips nested over {MOST_DEPTH} deep, the limit. "
                    "Unpack it, and name the file you need."
                )
            unpacked += info.file_size
            limits.check_bytes(unpacked, most, name)
            with _reporting(member.title), _inner(archive, info, member.title) as inner:
                walk(inner, member.trail)

    with _reporting(name), _open_zip(source) as outer:
        walk(outer, ())
    return found


def ending_of(name: str) -> str:
    """In lower case, and looking past that of a compression."""
    path = PurePosixPath(name.lower())
    return (path.with_suffix("") if path.suffix in (".gz", ".bz2", ".xz") else path).suffix


def _open_zip(source: bytes | Path) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source)


@contextmanager
def _reporting(name: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError:
        raise FileError(f"{name} is packed in a way that cannot be read. Unzip it.") from None
    except DAMAGE as error:
        raise FileError(
            f"{name} is cut short, damaged or not a zip ({error}). Download it again."
        ) from None


@contextmanager
def _inner(outer: zipfile.ZipFile, info: zipfile.ZipInfo, name: str) -> Iterator[zipfile.ZipFile]:
    # On disk, since a zip is read from its end and may be large.
    with TemporaryFile() as spool:
        with _unpack(outer, info, name) as stream:
            shutil.copyfileobj(stream, spool)
        with zipfile.ZipFile(spool) as inner:
            yield inner


def _unpack(archive: zipfile.ZipFile, info: zipfile.ZipInfo, name: str) -> IO[bytes]:
    if info.flag_bits & 1:
        raise FileError(f"{name} is protected by a password. Unzip it, and name the file inside.")
    if info.compress_type in _METHODS:
        return archive.open(info)
    if info.compress_type != _DEFLATE64:
        raise NotImplementedError
    # Described as stored and with no checksum, the member gives its packed bytes.
    stored = copy.copy(info)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, info.compress_size
    del stored.CRC
    return io.BufferedReader(_Deflate64(archive.open(stored), info))


class _Deflate64(io.RawIOBase):
    """What Windows writes for large files, and `zipfile` cannot read."""

    def __init__(self, packed: IO[bytes], info: zipfile.ZipInfo) -> None:
        self._packed, self._pieces, self._rest = packed, self._inflate(packed, info), b""

    @staticmethod
    def _inflate(packed: IO[bytes], info: zipfile.ZipInfo) -> Iterator[bytes]:
        from stream_inflate import stream_inflate64

        size = checksum = 0
        try:
            for piece in stream_inflate64()[0](iter(partial(packed.read, 1 << 16), b"")):
                size, checksum = size + len(piece), zlib.crc32(piece, checksum)
                if size > info.file_size:
                    break
                if piece:
                    yield bytes(piece)
        # Bad data reach us as errors of many classes.
        except Exception as error:
            raise zipfile.BadZipFile("its packed data are invalid") from error
        if (size, checksum) != (info.file_size, info.CRC):
            raise zipfile.BadZipFile("its checksum is wrong")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._rest or next(self._pieces, b"")
        count = min(len(buffer), len(piece))
        buffer[:count], self._rest = piece[:count], piece[count:]
        return count

    def close(self) -> None:
        self._packed.close()
        super().close()
