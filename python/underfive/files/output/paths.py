"""Output paths: checked early, and written whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from underfive.errors import FileError
from underfive.typing import StrPath

TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".json", ".parquet")


def check_output_path(path: StrPath, endings: Iterable[str] = TABLE_ENDINGS) -> Path:
    """Checks, before long work, that its result can be written.

    Args:
        path: The file to be written.
        endings: Those allowed. By default, those of `write_table`.

    Returns:
        The path, with `~` expanded. A wrong ending, or a folder that is missing or read-only,
        raises `FileError`.

    Examples:
        >>> import tempfile
        >>> import underfive as u5
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     u5.files.check_output_path(f"{folder}/rates.csv").name
        'rates.csv'
    """
    target = Path(path).expanduser()
    allowed = ["." + ending.lower().lstrip(".") for ending in endings]
    if not target.name.lower().endswith(tuple(allowed)):
        raise FileError(f"Cannot write {target}: end the name with one of {', '.join(allowed)}.")
    _check_folder(target)
    return target


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Writes a file whole or not at all, as a context manager.

    Args:
        path: The file to be written.

    Yields:
        A temporary sibling with the same ending, which replaces `path` if the block succeeds.

    Examples:
        >>> import pathlib, tempfile
        >>> import underfive as u5
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "note.txt")
        ...     with u5.files.atomic_path(path) as temporary:
        ...         _ = temporary.write_text("whole")
        ...         during = path.exists()
        ...     during, path.read_text()
        (False, 'whole')
    """
    target = Path(path).expanduser()
    _check_folder(target)
    # A link is written through, and not replaced.
    real = Path(os.path.realpath(target))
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
