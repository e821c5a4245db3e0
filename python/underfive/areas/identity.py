"""Which of the data's codes and labels are one area, and what it is called."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from underfive.areas.names import key, listed, plain
from underfive.errors import InputError


class Named(NamedTuple):
    """An area as a survey or table has it. Without a label, the code stands for one."""

    code: Any
    label: Any
    source: str = ""

    @property
    def exact(self) -> tuple[str, str]:
        return str(plain(self.code)), str(plain(self.label))


class Spellings:
    """Each of `areas` by its label and by its code, after renaming."""

    def __init__(self, areas: Sequence[Named], rename: Mapping[Any, Any] | None) -> None:
        self.areas = areas
        # A name given exactly tells apart two that differ only by an accent.
        exact = {str(plain(old)): new for old, new in (rename or {}).items()}
        present = {name for area in areas for name in area.exact}
        loose = {key(old): new for old, new in exact.items() if old not in present}
        if strange := loose.keys() - set(map(key, present)):
            raise InputError(f"`rename` names areas that the data do not have: {listed(strange)}.")

        def new_name(area: Named) -> Any:
            found = [exact[n] for n in area.exact if n in exact]
            return next(
                iter(found + [loose[k] for n in area.exact if (k := key(n)) in loose]), None
            )

        self._new = list(map(new_name, areas))
        pairs = list(zip(areas, self._new, strict=True))
        self.labels = [plain(area.label if new is None else new) for area, new in pairs]
        self.codes = [plain(area.code if new is None else new) for area, new in pairs]

    def choose(self, theirs: set[str], notes: list[str]) -> list[Any]:
        """Labels or codes, whichever the map or the pairs have more of."""
        shared = self._clash(lambda area: (area.source, key(area.label)), lambda a: key(a.code))
        by_label, by_code = (len({*map(key, own)} & theirs) for own in (self.labels, self.codes))
        if by_code > by_label or (shared and by_code == by_label):
            if not shared and self._clash(lambda area: key(area.label), lambda a: key(a.code)):
                raise InputError(
                    "The surveys give the same areas different codes. Name the neighbours by the "
                    "areas' labels, or recode the surveys alike."
                )
            return self.codes
        if shared:
            codes = listed(area.exact[0] for area in shared)
            raise InputError(
                f"The areas with the codes {codes} are all called {shared[0].label!r}. Give each "
                "its own name, by its code, as `rename` (--rename CODE=NAME)."
            )
        if alike := self._clash(lambda area: (area.source, key(area.label)), lambda a: a.exact):
            notes.append(
                f"{' and '.join(repr(area.label) for area in alike)} are taken as one area, like "
                "any names that differ only by case, accents or spacing. If they are not, `rename` "
                "(--rename) one."
            )
        return self.labels

    def _clash(self, same: Callable[[Named], Any], other: Callable[[Named], Any]) -> list[Named]:
        """The first areas that agree in one thing and differ in another. Renamed ones are meant."""
        found: dict[Any, dict[Any, Named]] = defaultdict(dict)
        for area, new in zip(self.areas, self._new, strict=True):
            if new is None:
                found[same(area)][other(area)] = area
        return next((list(own.values()) for own in found.values() if len(own) > 1), [])
