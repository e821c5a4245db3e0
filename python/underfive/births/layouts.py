"""Recognising a table by its columns, and which column plays which role."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from underfive.births import ipums
from underfive.errors import InputError, UnrecognisedFileError
from underfive.files.formats.sources import Source

#: What `columns` can map. The first five can be dates.
ROLES = (
    "birth",
    "interview",
    "death_date",
    "entry",
    "exit",
    "died",
    "alive",
    "age_at_death",
    "reported_age",
    "weight",
    "cluster",
    "strata",
    "sex",
    "sample",
    "mother",
    "index",
    "outcome",
)
_SLOT = r"[_$.](\d{1,2})"
_COUNTS = ("dead", "deaths", "died"), ("alive", "survivors", "exposure", "births", "children", "n")


class Layout(NamedTuple):
    name: str
    #: Each role's possible names, the preferred first.
    roles: dict[str, str]
    clusters: Sequence[str] = ()
    strata: Sequence[str] = ()
    weight_scale: float = 1.0
    dead_code: int = 0
    #: The columns by which rates are usually shown.
    subgroups: str = ""


_KNOWN = (
    Layout(
        "DHS",
        {
            "birth": "b3 p3",
            "interview": "v008",
            "alive": "b5 p5",
            "age_at_death": "b7 p7",
            "reported_age": "b6 p6",
            "weight": "v005",
            "sex": "b4 p4",
            "sample": "v000",
            "mother": "caseid",
            "index": "bidx",
            "flag": "b13",
            "outcome": "p32",
            "month": "v006",
            "year": "v007",
        },
        ["v021", "v001"],
        ["v022", "v023", "v024 v025", "v101 v102"],
        weight_scale=1e-6,
        subgroups="v011 v024 v025 v106 v130 v131 v190 bord b0 b11 sdist sdistri",
    ),
    Layout(
        "MICS",
        {
            "birth": "bh4c ccdob",
            "interview": "wdoi cmcdoiw",
            "alive": "bh5",
            "age_at_death": "bh9c",
            "unit": "bh9u bh9a bh9uc",
            "number": "bh9n bh9b bh9nc",
            "weight": "wmweight",
            "sex": "bh3",
            "mother": "hh1",
            "household": "hh2",
            "line": "ln",
            "index": "bhln bh1",
        },
        ["psu", "hh1"],
        ["stratum", "strata", "hh6 hh7", "hh7", "hh6"],
        dead_code=2,
        subgroups="hh6 hh7 welevel windex5 wdob brthord magebrt birthint",
    ),
    Layout(
        "IPUMS-DHS",
        {
            "birth": " ".join(ipums.BIRTHS),
            "interview": " ".join(ipums.INTERVIEWS),
            "alive": "kidalive",
            "age_at_death": "kidagediedimp",
            "reported_age": "kidagedeath",
            "weight": "perweight",
            "sex": "kidsex",
            "sample": "sample",
            "mother": "caseid",
            "index": "bidx",
        },
        ["psu", "idhspsu", "clusterno"],
        ["strata", "idhsstrata", "domain"],
        subgroups="urban educlvl wealthq kidbord",
    ),
)


def slots(source: Source, name: str) -> dict[int, str]:
    """The columns of a wide file that hold this variable, such as b3_01 and B3$02, by slot."""
    pattern = re.compile(re.escape(name) + _SLOT, re.IGNORECASE)
    return {
        int(found[1]): column for column in source.columns if (found := pattern.fullmatch(column))
    }


def likely_columns(source: Source, layout: Layout, roles: Mapping[str, str]) -> list[str]:
    """Those of the roles, the design and the usual subgroups, with all their slots."""
    usual = " ".join([*layout.clusters, *layout.strata, layout.subgroups]).split()
    stems = {name.lower() for name in (*roles.values(), *usual)}
    return [
        column
        for column in source.columns
        if column.lower() in stems or re.sub(_SLOT + "$", "", column.lower()) in stems
    ]


def recognise(source: Source, mapping: Mapping[str, str] | None) -> tuple[Layout, dict[str, str]]:
    """The layout, and for each role a column or the stem of a set of slots."""
    given = {}
    for role, name in (mapping or {}).items():
        if role not in ROLES:
            raise InputError(f"{role!r} is not a role. Use {', '.join(ROLES)}.")
        given[role] = name if slots(source, name) else source.require(name)

    def present(names: str) -> str | None:
        return source.find(*names.split()) or next(
            (n for n in names.split() if slots(source, n)), None
        )

    layout, roles = Layout("mapped table", {}), {}
    for known in _KNOWN:
        # Naming a layout's own column must not switch off its checks.
        if (usual_birth := present(known.roles["birth"])) and given.get(
            "birth", usual_birth
        ).lower() == usual_birth.lower():
            layout = known
            roles = {
                role: found for role, names in known.roles.items() if (found := present(names))
            }
            break
    if "died" in given:
        roles.pop("alive", None)
    roles |= given
    if "outcome" not in given and "outcome" in roles and not source.find(roles["birth"]):
        # In a women's file, births and pregnancies are numbered separately.
        if roles["birth"].lower() == "b3":
            del roles["outcome"]
        else:
            roles.pop("flag", None)
    if not layout.roles and "exit" not in roles and "birth" not in roles:
        dead, others = (source.find(*names) for names in _COUNTS)
        if dead and others:
            raise UnrecognisedFileError(
                f"{source.name} seems to hold grouped counts ({dead}, {others}), which are not a "
                "birth history. Get the data with a row for each child. If it has one, map its "
                "columns with `columns` (--column)."
            )
    if "birth" not in roles and "exit" not in roles:
        raise UnrecognisedFileError(
            f"{source.name} holds no birth history that can be recognised. Get the DHS births (BR) "
            "or women's (IR) recode, or the MICS bh.sav; or map its columns with `columns` "
            "(--column)."
        )
    needs = [
        ["interview", "exit"],
        ["alive", "died", "death_date", "reported_age", "unit"]
        + ["age_at_death"] * (layout.name != "MICS"),
        ["age_at_death", "reported_age", "unit", "death_date", "exit"],
    ]
    for options in needs:
        if not roles.keys() & options:
            usual = layout.roles.get(options[0], "").partition(" ")[0]
            what = " or ".join(role for role in options if role in ROLES)
            raise InputError(
                f"{source.name} has no column for {usual or what}. Get a file that has it, or if "
                f"it has another name, map it with `columns` (--column {options[0]}=NAME)."
            )
    return layout, roles
