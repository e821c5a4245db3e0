"""What can be doubtful about a schedule, as bits, names and sentences."""

from underfive import _core
from underfive._plumbing.batches import sentence
from underfive.logquad.model import Model

BAD_INPUT = _core.BAD_INPUT
NO_SOLUTION = _core.NO_SOLUTION
NON_MONOTONE = _core.NON_MONOTONE
K_OUTSIDE = _core.K_OUTSIDE
Q5_OUTSIDE = _core.Q5_OUTSIDE
K_NOT_FIXED = 32
LEVEL_NOT_FIXED = 64
AGE_OUTSIDE = 128

FAILED = BAD_INPUT | NO_SOLUTION
NOT_OK = FAILED | NON_MONOTONE
EXTRAPOLATED = K_OUTSIDE | Q5_OUTSIDE | AGE_OUTSIDE

#: How a message names the conditional method, for users of Python and of the command line alike.
CONDITIONAL_OPTION = "method='conditional' (--method conditional)"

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


def names(bits: int) -> str:
    return " ".join(name for bit, name in NAMES.items() if bits & bit)


def explain(bits: int, model: Model, method: str) -> str:
    """A sentence for each of the bits."""
    return " ".join(map(sentence, clauses(bits, model, method)))


def clauses(bits: int, model: Model, method: str) -> list[str]:
    k_low, k_high = model.k_range or (0, 0)
    q5_low, q5_high = model.q5_range or (0, 0)
    remedy = f". With {CONDITIONAL_OPTION} you may find one" if method == "logquad" else ""
    sentences = {
        BAD_INPUT: "an input is missing, or is zero and so has no logarithm",
        NO_SOLUTION: "no schedule matches the inputs: they contradict each other or lie beyond "
        f"the model's reach{remedy}",
        NON_MONOTONE: "the fitted q(x) falls with age, which is impossible. Use "
        f"{CONDITIONAL_OPTION}, under which it never does",
        K_OUTSIDE: f"the shape k is outside the model's data ({k_low:.2f} to {k_high:.2f})",
        Q5_OUTSIDE: "the level q(5y) is outside the model's data "
        f"({1000 * q5_low:.1f} to {1000 * q5_high:.1f} per 1,000)",
        AGE_OUTSIDE: f"an age lies before the model's first, {model.age_days[0]:g} days",
        K_NOT_FIXED: "inputs all on one side of 28 days cannot fix k. Give one of them alone, "
        f"add one from the other side, or use {CONDITIONAL_OPTION}",
        LEVEL_NOT_FIXED: "the input z is a ratio that several levels of mortality can share. Add "
        "a probability q or a rate m",
    }
    return [clause for bit, clause in sentences.items() if bits & bit]
