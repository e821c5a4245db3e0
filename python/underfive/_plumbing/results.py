"""What every result object shares."""

from html import escape
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import frozen


class Result:
    """A result that cannot be changed, pickles, and prints alike in a terminal and a notebook.

    A subclass declares its fields as annotations, and is made with them as keyword arguments. It
    supplies `notes()`, `table()` and `_display()`.
    """

    def __init__(self, **fields: Any) -> None:
        self.__setstate__(fields)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Sets the fields, in making or in unpickling a result. Arrays become read-only."""
        for value in fields.values():
            if isinstance(value, np.ndarray):
                frozen(value)
        self.__dict__.update(fields)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed.")

    __delattr__ = __setattr__

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        """Returns lines of description, and a short table to print beneath them."""
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, frame = self._display()
        table = frame.to_string(index=False, float_format=_to_four_digits, na_rep="")
        return "\n".join([*lines, table])

    def _repr_html_(self) -> str:
        lines, frame = self._display()
        table = frame.to_html(index=False, float_format=_to_four_digits, na_rep="")
        description = "<br>".join(escape(line) for line in lines)
        return f"<p>{description}</p>{table}"


def _to_four_digits(value: float) -> str:
    return f"{value:.4g}"
