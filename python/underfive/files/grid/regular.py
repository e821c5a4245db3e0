"""Proving that a block of text is regular, so that a CSV engine can be trusted with it.

pandas pads short rows, forgives stray quotes and counts no lines. In a regular block none of that
matters: every row has the same number of cells, holds something, and quotes only whole cells.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from underfive._plumbing.arrays import Indices, Mask

_QUOTE = ord('"')
_NEWLINE = ord("\n")
_RETURN = ord("\r")
_LAST_ASCII_SIGN = ord("~")

Bytes = NDArray[np.uint8]


class RegularRows(NamedTuple):
    """The whole rows at the start of a block."""

    content: bytes
    #: The position of the separator or newline after each cell, shaped (rows, columns).
    cell_ends: Indices
    #: The line on which each row starts, where the block starts on line 0.
    lines: Indices
    line_count: int

    def cell_lengths(self, column: int) -> Indices:
        """Returns the bytes that each cell of a column takes, with any quotes and spaces."""
        ends = self.cell_ends[:, column]
        if column == self.cell_ends.shape[1] - 1:
            ends = ends - self._have_returns()
        if column:
            previous_ends = self.cell_ends[:, column - 1]
        else:
            previous_ends = np.append(-1, self.cell_ends[:-1, -1])
        lengths: Indices = ends - previous_ends - 1
        return lengths

    def column_sizes(self) -> Indices:
        """Returns the sum of `cell_lengths` for each column, but more quickly."""
        row_count = len(self.cell_ends)
        sums_of_ends = np.einsum("ij->j", self.cell_ends)
        # A first cell starts after the end of the row before, and the very first after -1.
        sum_before_first = sums_of_ends[-1] - self.cell_ends[-1, -1] - 1
        sizes: Indices = np.diff(sums_of_ends, prepend=sum_before_first) - row_count
        sizes[-1] -= np.count_nonzero(self._have_returns())
        return sizes

    def _have_returns(self) -> Mask:
        """Returns which rows have a carriage return before their newline."""
        is_return: Mask = (
            np.frombuffer(self.content, np.uint8)[self.cell_ends[:, -1] - 1] == _RETURN
        )
        return is_return


def regular_rows(block: bytes, separator: str, width: int) -> RegularRows | None:
    r"""Returns the block's whole rows if they are regular, with `width` cells each.

    Args:
        block: UTF-8 text that starts with a row and ends with a newline.
        separator: An ASCII character.
        width: The number of cells that each row must have.

    Examples:
        >>> regular_rows(b'"a\nb",1\nc,2\n', ",", 2).lines.tolist()
        [0, 2]
        >>> regular_rows(b"a,1\nb\n", ",", 2)
    """
    text = np.frombuffer(block, np.uint8)
    is_newline = text == _NEWLINE
    ends_cell = (text == ord(separator)) | is_newline
    if b"\r" in block and ((text[:-1] == _RETURN) & ~is_newline[1:]).any():
        return None
    if b'"' in block:
        quotes = np.flatnonzero(text == _QUOTE)
        if not _are_whole_cells_quoted(text, quotes, separator):
            return None
        # The stretches between quotes lie outside and inside them in turn.
        stretch_lengths = np.diff(quotes, prepend=0, append=len(text))
        ends_cell &= np.repeat(np.arange(len(stretch_lengths)) % 2 == 0, stretch_lengths)

    row_ends = np.flatnonzero(ends_cell & is_newline)
    if not len(row_ends):
        return None
    size = int(row_ends[-1]) + 1
    cell_ends = np.flatnonzero(ends_cell[:size])
    if not np.array_equal(cell_ends[width - 1 :: width], row_ends):
        return None
    row_starts = np.append(0, row_ends[:-1] + 1)
    if not _are_all_filled(text[:size], row_starts, separator):
        return None

    line_count = int(np.count_nonzero(is_newline[:size]))
    lines = np.arange(line_count)
    if line_count > len(row_ends):
        lines = np.searchsorted(np.flatnonzero(is_newline), row_starts)
    return RegularRows(block[:size], cell_ends.reshape(-1, width), lines, line_count)


def _are_whole_cells_quoted(text: Bytes, quotes: Indices, separator: str) -> bool:
    """Returns whether the quotes in turn open and close cells. A doubled one closes and opens."""
    may_touch_a_quote: Mask = np.zeros(256, dtype=bool)
    may_touch_a_quote[[ord(separator), _NEWLINE, _RETURN, _QUOTE]] = True
    # Before the first byte comes the last, which is a newline too.
    before_opening = text[quotes[0::2] - 1]
    after_closing = text[quotes[1::2] + 1]
    return bool(may_touch_a_quote[before_opening].all() and may_touch_a_quote[after_closing].all())


def _are_all_filled(text: Bytes, row_starts: Indices, separator: str) -> bool:
    """Returns whether each row has a letter, digit or sign of ASCII, and so is surely not blank."""

    def is_visible(characters: Bytes) -> Mask:
        is_sign: Mask = (characters > _QUOTE) & (characters <= _LAST_ASCII_SIGN)
        is_sign &= characters != ord(separator)
        return is_sign

    # Most often, the first character of each row settles it.
    if is_visible(text[row_starts]).all():
        return True
    return bool(np.logical_or.reduceat(is_visible(text), row_starts).all())
