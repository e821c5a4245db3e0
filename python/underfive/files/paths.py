"""Output paths: checked early, and written whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from underfive.errors import FileError

StrPath = str | os.PathLike[str]
TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".json", ".parquet")


def check_output_path(path: StrPath, endings: Iterable[str] = TABLE_ENDINGS) -> Path:
    """Return `path`, or raise `FileError` if its ending or folder would fail the write."""
    target = Path(path).expanduser()
    allowed = ["." + ending.lower().lstrip(".") for ending in endings]
    if not target.name.lower().endswith(tuple(allowed)):
        raise FileError(f"Cannot write {target}: end the name with one of {', '.join(allowed)}.")
    _check_folder(target)
    return target


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield a temporary sibling, with the same ending, that replaces `path` on success."""
    target = Path(path).expanduser()
    _check_folder(target)
    real = Path(os.path.realpath(target))  # write through a link instead of replacing it
    temporary = real.with_name(f".underfive-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        # Unlike mkstemp, touch gives the permissions of any other new file.
        temporary.touch(exist_ok=False)
        yield temporary
        if real.exists():
            shutil.copymode(real, temporary)
        os.replace(temporary, real)
    except OSError as error:
        raise FileError(
            f"Cannot write {target}: {error.strerror or error}. "
            "Close it if another program has it open, or choose another place."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _check_folder(target: Path) -> None:
    if os.path.isdir(target):
        raise FileError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not os.path.isdir(target.parent):
        raise FileError(f"Cannot write {target}: there is no folder {target.parent}. Create it.")
    if not os.access(target.parent, os.W_OK):
        raise FileError(f"Cannot write {target}: its folder is read-only. Choose another.")
