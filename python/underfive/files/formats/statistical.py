"""Stata, SPSS and SAS files, through pyreadstat."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd

from underfive._plumbing import limits
from underfive.errors import FileError
from underfive.files.cells.origin import Origin, with_origin
from underfive.files.storage.archives import ending_of

#: By ending, the kind of file, which is its usual ending.
ENDINGS = {".dta": ".dta", ".sav": ".sav", ".zsav": ".sav", ".sas7bdat": ".sas7bdat"}
DESCRIPTIONS = {".dta": "a Stata file", ".sav": "an SPSS file", ".sas7bdat": "a SAS file"}
_SIGNATURES = {
    # Before Stata 13: the version, the byte order, and a one.
    ".dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    ".sav": rb"\$FL[23]",
    ".sas7bdat": rb"\x00{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf",
}


class Loaded(NamedTuple):
    """What pyreadstat gives."""

    frame: pd.DataFrame
    metadata: Any


def kind_of(data: bytes, name: str) -> str | None:
    """Returns the format, as its usual ending: by the first bytes, or else by the name."""
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data):
            return kind
    return ENDINGS.get(ending_of(name))


def load(path: Path, name: str, kind: str, encoding: str | None, **options: Any) -> Loaded:
    """Calls pyreadstat's reader with these options, and turns its errors into ours."""
    import pyreadstat

    reader = getattr(pyreadstat, "read_" + kind.removeprefix("."))
    # Old files hold labels in a code page that they do not name.
    codecs = [encoding] if encoding else [None, "latin1"]
    for codec in codecs:
        try:
            return Loaded(*reader(str(path), encoding=codec, **options))
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            failure = error
    # pyreadstat has no class for a wrong encoding.
    is_of_encoding = re.search("encoding|character set", str(failure))
    if encoding and (isinstance(failure, UnicodeError) or is_of_encoding):
        raise FileError(f"{name} cannot be read as {encoding}. Omit `encoding` (--encoding).")
    raise FileError(f"{name} is damaged, cut short or of another format: {failure}")


def read_whole(data: bytes, name: str, kind: str, encoding: str | None) -> pd.DataFrame:
    """Returns every column, with labels in place of codes. Its origin keeps the codes."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "data" + kind)
        path.write_bytes(data)
        metadata = load(path, name, kind, encoding, metadataonly=True).metadata
        _check_size(metadata.number_rows or 0, metadata.number_columns, name)
        frame = load(path, name, kind, encoding).frame

    value_labels = {}
    for title, label_of_code in metadata.variable_value_labels.items():
        if title not in frame:
            continue
        codes = frame[title]
        is_labelled = codes.isin(list(label_of_code))
        if is_labelled.any():
            frame[title] = codes.astype(object).mask(is_labelled, codes.map(label_of_code))
            value_labels[title] = {
                str(code).removesuffix(".0"): label for code, label in label_of_code.items()
            }
    return with_origin(frame, Origin(value_labels=value_labels))


def _check_size(row_count: int, column_count: int, name: str) -> None:
    limits.check_rows(row_count, name)
    # SPSS and SAS compress, so a small file can hold a great many cells.
    if row_count * column_count > limits.MOST_SHEET_CELLS:
        raise FileError(
            f"{name} has over {limits.MOST_SHEET_CELLS:,} cells, the limit for a table. "
            "Keep only the rows and columns needed."
        )
