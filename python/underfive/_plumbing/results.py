"""What every result object shares."""

from html import escape
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import frozen


class Result:
    """Immutable, picklable, and printed alike in a terminal and a notebook."""

    def __init__(self, **fields: Any) -> None:
        self.__setstate__(fields)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                frozen(value)
        self.__dict__.update(fields)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed.")

    __delattr__ = __setattr__

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        """Lines of description, and a short table."""
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, frame = self._display()
        return "\n".join([*lines, frame.to_string(index=False, float_format=_short, na_rep="")])

    def _repr_html_(self) -> str:
        lines, frame = self._display()
        table = frame.to_html(index=False, float_format=_short, na_rep="")
        return f"<p>{'<br>'.join(map(escape, lines))}</p>{table}"


def _short(value: float) -> str:
    return f"{value:.4g}"
