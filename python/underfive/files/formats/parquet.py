"""Parquet, whole or a few columns at a time."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from underfive._plumbing import limits
from underfive.errors import FileError, InputError
from underfive.files.cells.origin import Origin, with_origin
from underfive.files.formats.decimals import decimal_evidence
from underfive.files.formats.records import check_titles, numbered_records
from underfive.files.formats.sources import FileSource
from underfive.files.storage.archives import Member

ENDING = ".parquet"
SIGNATURE = b"PAR1"
ADVICE = "Parquet needs pyarrow. Install it with: pip install 'underfive[parquet]'"


def read_whole(data: bytes, name: str) -> pd.DataFrame:
    """Returns every column."""
    with _reporting_faults(name):
        from pyarrow import parquet

        limits.check_rows(parquet.read_metadata(io.BytesIO(data)).num_rows, name)
        frame = pd.read_parquet(io.BytesIO(data))
    # pandas restores any `attrs` that were saved, which are of another file.
    return with_origin(numbered_records(_with_index_as_columns(frame), name), Origin())


class Parquet(FileSource):
    """A parquet file, of which only the wanted columns are unpacked."""

    def __init__(self, path: Path, member: Member | None, decimal: str | None) -> None:
        super().__init__(path, member)
        self._decimal = decimal
        with self._file() as file:
            from pyarrow import parquet

            limits.check_rows(parquet.read_metadata(file).num_rows, self.name)
            schema = parquet.read_schema(file)
            no_rows = _with_index_as_columns(schema.empty_table().to_pandas())
        self._field_of_title = {field.strip(): field for field in schema.names}
        titles = [str(title).strip() for title in no_rows.columns]
        check_titles(titles, self.name)
        self._set_columns(titles)

    def read(self, names: Sequence[str]) -> pd.DataFrame:
        # A column that pandas stored as its index may have no field, and comes in any case.
        fields = [self._field_of_title[name] for name in names if name in self._field_of_title]
        with self._file() as file:
            frame = pd.read_parquet(file, columns=fields or list(self._field_of_title.values())[:1])
        frame = numbered_records(_with_index_as_columns(frame), self.name)[list(names)]
        evidence = self._decimal or decimal_evidence(frame, None)
        return with_origin(
            frame, Origin(self.name, decimal=self._decimal, decimal_evidence=evidence)
        )

    @contextmanager
    def _file(self) -> Iterator[Path]:
        with self.on_disk(ENDING, limits.MOST_SURVEY_BYTES) as path, _reporting_faults(self.name):
            yield path


@contextmanager
def _reporting_faults(name: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise FileError(f"Cannot read {name}. {ADVICE}") from None
    except InputError:
        raise
    # pandas raises the last two at damage to its own description of the columns.
    except (ValueError, OSError, NotImplementedError, KeyError, TypeError) as error:
        raise FileError(f"{name} is cut short, damaged or not parquet. Get a new copy.") from error


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        return frame.reset_index(allow_duplicates=True)
    return frame
