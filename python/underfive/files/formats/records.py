"""What the formats have in common that store records, and have no lines."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from underfive.errors import FileError
from underfive.files.options import TableOptions


def numbered_records(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Trims a frame's titles and numbers its rows from 1, in place, and returns it."""
    if frame.empty:
        raise FileError(f"{name} is empty. It needs at least one row.")
    titles = [str(title).strip() for title in frame.columns]
    check_titles(titles, name)
    frame.columns = pd.Index(titles)
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return frame


def check_titles(titles: Sequence[str], name: str) -> None:
    """Refuses two columns of one title."""
    if len(set(titles)) < len(titles):
        title = Counter(titles).most_common(1)[0][0]
        raise FileError(f"{name}: two columns are named {title!r}. Rename or remove one.")


def refuse_layout(options: TableOptions, name: str, kind: str) -> None:
    """Refuses a stated header or separator for a format that has neither, such as "JSON"."""
    refuse_separator(options, name, kind)
    if options.header is not None:
        raise FileError(
            f"{name} is {kind}, which names its columns itself. Omit `header` (--header)."
        )


def refuse_separator(options: TableOptions, name: str, kind: str) -> None:
    """Refuses a stated separator for a format that has none, such as "a workbook"."""
    if options.separator is not None:
        raise FileError(
            f"{name} is {kind}, which has no separator. Omit `separator` (--separator)."
        )
