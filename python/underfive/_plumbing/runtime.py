"""How the core uses the machine."""

from collections.abc import Callable

from underfive import _core
from underfive._plumbing.limits import check_whole

MOST_THREADS = 1024
#: Called during long work with the steps done and their total.
Progress = Callable[[int, int], object]


def set_threads(threads: int | None) -> None:
    """Use so many threads for batches; `None` means one per core. Results never depend on it."""
    if threads is not None:
        check_whole("threads", threads, 1, MOST_THREADS)
    _core.set_threads(int(threads or 0))


def instruction_set() -> str:
    """The vector instructions in use: "avx512", "avx2", "neon" or "portable"."""
    return _core.instruction_set()
