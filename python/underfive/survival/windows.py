"""Heaping windows: spans of age within which a reported death may lie anywhere."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from underfive.ages import DAYS_PER_MONTH, Age, grid_days, label
from underfive.errors import InputError

#: Windows of age such as [("6m", "18m")]; `True` is the paper's and `False` is none.
Heaping: TypeAlias = bool | Iterable[tuple[Age, Age]]
#: The start and the end of a window, in months.
Window: TypeAlias = tuple[float, float]

#: The window of Okonek, Wilson and Wakefield (2025), for the heap of deaths at 12 months.
_PAPER_WINDOW = (6.0, 18.0)


def heaping_windows(heaping: Heaping) -> list[Window]:
    """Checks windows of age, and returns them in months.

    Args:
        heaping: Pairs of ages such as [("6m", "18m")]; True for the paper's, or False for
            none.

    Returns:
        The start and end of each, in months.

    Examples:
        >>> import underfive as u5
        >>> len(u5.survival.heaping_windows([("6m", "18m"), ("3d", "10d")]))
        2
    """
    if isinstance(heaping, bool | np.bool_):
        return [_PAPER_WINDOW] if heaping else []
    if not np.iterable(heaping):
        raise _not_windows_error(heaping)
    windows = []
    for ages in heaping:
        if isinstance(ages, str) or not np.iterable(ages):
            raise _not_windows_error(heaping)
        try:
            months = grid_days(ages) / DAYS_PER_MONTH
        except InputError as error:
            raise _not_windows_error(heaping, f" ({error})") from None
        if len(months) != 2:
            raise _not_windows_error(heaping)
        start, end = months
        windows.append((start, end))
    return windows


def describe_windows(windows: Sequence[Window]) -> str:
    """Returns what is done about heaping, in words."""
    if not windows:
        return "no allowance for heaping"
    spans = " and ".join(
        f"[{label(start * DAYS_PER_MONTH)}, {label(end * DAYS_PER_MONTH)})"
        for start, end in windows
    )
    return f"against heaping, deaths reported in {spans} are widened to the whole window"


def _not_windows_error(heaping: Heaping, reason: str = "") -> InputError:
    return InputError(
        f"heaping must be True, False or windows such as [('6m', '18m')], not {heaping!r}{reason}."
    )
