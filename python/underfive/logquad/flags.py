"""The flags that mark a schedule as doubtful: their bits, their names and what they mean.

A schedule's flags are held as the bits of one byte, here called `bits`.
"""

from underfive import _core
from underfive._plumbing.batches import sentence
from underfive.logquad.model import Model

# The Rust kernels set these for each row.
BAD_INPUT = _core.BAD_INPUT
NO_SOLUTION = _core.NO_SOLUTION
NON_MONOTONE = _core.NON_MONOTONE
K_OUTSIDE = _core.K_OUTSIDE
Q5_OUTSIDE = _core.Q5_OUTSIDE
# These depend only on which indicators are given, so `Problem` sets them for all rows at once.
K_NOT_FIXED = 32
LEVEL_NOT_FIXED = 64
AGE_OUTSIDE = 128

#: How many values `bits` can take.
BIT_PATTERNS = 256

NOT_OK = BAD_INPUT | NO_SOLUTION | NON_MONOTONE
EXTRAPOLATED = K_OUTSIDE | Q5_OUTSIDE | AGE_OUTSIDE
NOT_FIXED = K_NOT_FIXED | LEVEL_NOT_FIXED

#: The name of each flag, in the order in which flags are reported.
NAMES = {
    BAD_INPUT: "missing_input",
    NO_SOLUTION: "no_solution",
    NON_MONOTONE: "non_monotone",
    K_OUTSIDE: "k_outside",
    Q5_OUTSIDE: "q5_outside",
    AGE_OUTSIDE: "age_outside",
    K_NOT_FIXED: "k_not_fixed",
    LEVEL_NOT_FIXED: "level_not_fixed",
}

#: How a message names the conditional method, for users of Python and of the command line alike.
CONDITIONAL_OPTION = "method='conditional' (--method conditional)"


def flags_in(bits: int) -> list[int]:
    """Returns the flags that are set in `bits`, in the order in which they are reported."""
    return [flag for flag in NAMES if bits & flag]


def join_names(bits: int) -> str:
    """Returns the names of the flags that are set, separated by spaces."""
    return " ".join(NAMES[flag] for flag in flags_in(bits))


def explain(bits: int, model: Model, method: str) -> str:
    """Returns a sentence for each flag that is set, joined into one text."""
    return " ".join(sentence(meaning_of(flag, model, method)) for flag in flags_in(bits))


def meaning_of(flag: int, model: Model, method: str) -> str:
    """Returns what one flag means, without a first capital or a last full stop.

    In that form it can stand alone or follow "In 3 of 10 rows, ".
    """
    k_low, k_high = model.k_range or (0, 0)
    q5_low, q5_high = model.q5_range or (0, 0)
    no_solution = (
        "no schedule matches the inputs: they contradict each other or lie beyond the model's reach"
    )
    if method == "logquad":
        no_solution += f". With {CONDITIONAL_OPTION} you may find one"
    meanings = {
        BAD_INPUT: "an input is missing, or is zero and so has no logarithm",
        NO_SOLUTION: no_solution,
        NON_MONOTONE: (
            "the fitted q(x) falls with age, which is impossible. "
            f"Use {CONDITIONAL_OPTION}, under which it never does"
        ),
        K_OUTSIDE: f"the shape k is outside the model's data ({k_low:.2f} to {k_high:.2f})",
        Q5_OUTSIDE: (
            "the level q(5y) is outside the model's data "
            f"({1000 * q5_low:.1f} to {1000 * q5_high:.1f} per 1,000)"
        ),
        AGE_OUTSIDE: f"an age lies before the model's first, {model.age_days[0]:g} days",
        K_NOT_FIXED: (
            "inputs all on one side of 28 days cannot fix k. Give one of them alone, "
            f"add one from the other side, or use {CONDITIONAL_OPTION}"
        ),
        LEVEL_NOT_FIXED: (
            "the input z is a ratio that several levels of mortality can share. "
            "Add a probability q or a rate m"
        ),
    }
    return meanings[flag]
