"""Notes: sentences for people, each with a stable code for programs."""

from collections.abc import Iterable
from typing import Any


class Note(str):
    """A sentence on what was assumed, left out or is doubtful, with a code that names its kind.

    A note is a string, so it can be printed, joined and compared like any other. Its wording may
    improve from one release to the next. Its code stays, so programs should test the code.

    Attributes:
        code: The kind of note, such as "lonely_strata". The manual lists the codes.

    Examples:
        >>> import underfive as u5
        >>> schedule = u5.logquad.solve({"u5mr": 0.09}, country="Niger")
        >>> all(isinstance(note, str) and note.code for note in schedule.notes())
        True
    """

    code: str

    def __new__(cls, code: str, text: str) -> "Note":
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (self.code, str(self))

    def with_text(self, text: str) -> "Note":
        """Returns a note of the same kind in other words.

        Args:
            text: The whole new sentence, such as the old one with a survey's name before it.

        Returns:
            A note with this one's code.
        """
        return Note(self.code, text)


class Notes(tuple[Note, ...]):
    """A tuple of notes that can also be called.

    Some results were released with `notes` as an attribute, and the rest with `notes()` as a
    method. Those with the attribute hold this, so that `notes()` works on every result.
    """

    def __call__(self) -> list[Note]:
        return list(self)


def without_repeats(notes: Iterable[Note]) -> list[Note]:
    """Returns the notes in their order, with each sentence once."""
    return list(dict.fromkeys(notes))
