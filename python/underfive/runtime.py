"""How the core uses the machine."""

from numbers import Integral

from underfive import _core
from underfive.errors import InputError

MOST_THREADS = 1024


def set_threads(threads: int | None) -> None:
    """Use so many threads for batches; `None` means one per core. Results never depend on it."""
    if threads is not None and not (isinstance(threads, Integral) and 1 <= threads <= MOST_THREADS):
        raise InputError(f"threads must be a whole number from 1 to {MOST_THREADS}, not {threads}")
    _core.set_threads(int(threads or 0))


def instruction_set() -> str:
    """The vector instructions in use: "avx512", "avx2", "neon" or "portable"."""
    return _core.instruction_set()
