"""Giving warnings, and withholding those of a step whose result reports them itself."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Not `warnings.catch_warnings`, which would also silence every other thread.
_QUIET = ContextVar("quiet", default=False)


def warn(*messages: Warning, depth: int = 1) -> None:
    """Warn at the line that called the public function, which is so many calls above this one."""
    for message in () if _QUIET.get() else messages:
        warnings.warn(message, stacklevel=depth + 2)


@contextmanager
def quietly() -> Iterator[None]:
    before = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(before)
