"""Stata, SPSS and SAS files."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from underfive._plumbing import limits
from underfive.errors import FileError
from underfive.files.storage.archives import ending_of

ENDINGS = {".dta": ".dta", ".sav": ".sav", ".zsav": ".sav", ".sas7bdat": ".sas7bdat"}
_SIGNATURES = {
    # Before Stata 13: the version, the byte order, and a one.
    ".dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    ".sav": rb"\$FL[23]",
    ".sas7bdat": rb"\x00{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf",
}


def kind_of(data: bytes, name: str) -> str | None:
    """The format, as its usual ending: by the first bytes, or else by the name."""
    signed = (kind for kind, signature in _SIGNATURES.items() if re.match(signature, data[:32]))
    return next(signed, ENDINGS.get(ending_of(name)))


def load(path: Path, name: str, kind: str, encoding: str | None, **options: Any) -> Any:
    """The frame and the metadata, as pyreadstat gives them."""
    import pyreadstat

    reader = getattr(pyreadstat, "read_" + kind[1:])
    # Old files hold labels in a code page that they do not name.
    for codec in [encoding] if encoding else [None, "latin1"]:
        try:
            return reader(str(path), encoding=codec, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            failure = error
    if encoding and (
        isinstance(failure, UnicodeError) or re.search("encoding|character set", str(failure))
    ):
        raise FileError(f"{name} cannot be read as {encoding}. Omit `encoding` (--encoding).")
    raise FileError(f"{name} is damaged, cut short or of another format: {failure}")


def read_whole(data: bytes, name: str, kind: str, encoding: str | None) -> pd.DataFrame:
    """Every column, with value labels in place of the codes that have one."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "data" + kind)
        path.write_bytes(data)
        meta = load(path, name, kind, encoding, metadataonly=True)[1]
        rows = meta.number_rows or 0
        limits.check_rows(rows, name)
        # SPSS and SAS compress, so a small file can hold a great many cells.
        if rows * meta.number_columns > limits.MOST_SHEET_CELLS:
            raise FileError(
                f"{name} has over {limits.MOST_SHEET_CELLS:,} cells, the limit for a table. "
                "Keep only the rows and columns needed."
            )
        frame: pd.DataFrame = load(path, name, kind, encoding)[0]
    for column, labels in meta.variable_value_labels.items():
        if column in frame and (labelled := frame[column].isin(list(labels))).any():
            frame[column] = frame[column].astype(object).mask(labelled, frame[column].map(labels))
    return frame
