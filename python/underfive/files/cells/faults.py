"""Bad cells, which cost only their own rows so long as most cells are good."""

import pandas as pd

from underfive._plumbing.arrays import Mask
from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import describe_fault


def tolerate(
    table: pd.DataFrame, column: str, is_wrong: Mask, is_filled: Mask, fault: str
) -> list[Note]:
    """Returns a note on a column's wrong cells, which the caller leaves out.

    If they outnumber the good ones, the column is more likely misread, and that is an error.

    Args:
        table: The table, for its file and its lines.
        column: The column's title.
        is_wrong: Which rows have a wrong cell.
        is_filled: Which rows have a cell that matters, right or wrong.
        fault: What is wrong, to follow the cell's text.
    """
    if not is_wrong.any():
        return []
    description = describe_fault(table, column, is_wrong, fault)
    if 2 * is_wrong.sum() > is_filled.sum():
        raise InputError(description)
    outcome = "It is left out." if is_wrong.sum() == 1 else "They are left out."
    return [Note("bad_cells", f"{description} {outcome}")]
