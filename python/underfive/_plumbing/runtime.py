"""How the core uses the machine."""

from collections.abc import Callable

from underfive import _core
from underfive._plumbing.limits import check_whole

MOST_THREADS = 1024
#: Called during long work with the steps done and their total.
Progress = Callable[[int, int], object]


def set_threads(threads: int | None) -> None:
    """Set how many threads the core uses. Results never depend on it.

    Args:
        threads: From 1 to 1,024, or `None` for one per core. It holds for the whole process.

    Examples:
        >>> import underfive as u5
        >>> u5.set_threads(1)  # as in a worker of a cluster
        >>> u5.set_threads(None)
    """
    if threads is not None:
        check_whole("threads", threads, 1, MOST_THREADS)
    # The core takes zero for one thread per core.
    _core.set_threads(0 if threads is None else int(threads))


def instruction_set() -> str:
    """Returns the vector instructions in use, which the variable `UNDERFIVE_SIMD` can cap.

    Returns:
        "avx512", "avx2", "neon" or "portable".

    Examples:
        >>> import underfive as u5
        >>> u5.instruction_set() in ("avx512", "avx2", "neon", "portable")
        True
    """
    return _core.instruction_set()
