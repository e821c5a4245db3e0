"""Refusing an option that would be ignored.

A command lists rules. Each says of some options whether they apply to this run, and what they go
with. An option counts only if it was typed, so a default is never refused.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from underfive.errors import InputError

#: Scripts pass these to every command, so they are accepted even where they change nothing.
GENERAL_SETTINGS = ("--threads", "--seed", "--per", "--format")


class Rule(NamedTuple):
    """When some options apply.

    Attributes:
        flags: The options, each by any one of its names.
        applies: Whether they can have an effect in this run.
        goes_with: What they need, as the end of the sentence "--flag goes with ...".
    """

    flags: Sequence[str]
    applies: bool
    goes_with: str


@dataclass(frozen=True)
class TypedOptions:
    """Which of a command's options the user typed.

    Attributes:
        spellings: For every name of every option, the name that the user typed for that option,
            or `None` if it was not typed.
        words: All that was typed after the command's name.
    """

    spellings: Mapping[str, str | None]
    words: Sequence[str] = ()

    def has(self, flag: str) -> bool:
        """Returns whether the option was typed, under any of its names."""
        return self.spellings[flag] is not None

    def check(self, rules: Iterable[Rule]) -> None:
        """Refuses the first option that was typed and does not apply."""
        for rule in rules:
            for flag in rule.flags:
                spelling = self.spellings[flag]
                if spelling is not None and not rule.applies:
                    raise InputError(f"{spelling} goes with {rule.goes_with}.")

    def other_than(self, flags: Collection[str]) -> list[str]:
        """Returns the options that were typed, except these and the general settings."""
        accepted = {self.spellings.get(flag) for flag in (*flags, *GENERAL_SETTINGS)}
        typed = filter(None, self.spellings.values())
        return [spelling for spelling in typed if spelling not in accepted]
