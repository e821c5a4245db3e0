"""Giving warnings, and withholding those of a step whose result reports them itself."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Not `warnings.catch_warnings`, which would also silence every other thread.
_QUIET = ContextVar("quiet", default=False)


def warn(*messages: Warning, depth: int = 1) -> None:
    """Gives each warning at the user's own line, unless it is inside `quietly`.

    `depth` is how many calls lie between here and the public function: 1 if that calls this itself.
    """
    if _QUIET.get():
        return
    for message in messages:
        warnings.warn(message, stacklevel=depth + 2)


@contextmanager
def quietly() -> Iterator[None]:
    """Withholds the warnings of `warn`, in this thread alone."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)
