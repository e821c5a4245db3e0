"""The dictionaries of fixed-width files: CSPro's, Stata's, SPSS's and DDI codebooks."""

import re
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from xml.etree import ElementTree

from underfive.errors import FileError

Labels = dict[str, dict[Any, str]]
#: In order of preference.
_ENDINGS = ("dcf", "xml", "dct", "sps", "do")


class Field(NamedTuple):
    """Characters [start, end) of a record, from 0."""

    start: int
    end: int
    decimals: int = 0

    def text(self, record: str) -> str:
        cell = record[self.start : self.end].strip()
        implied = self.decimals and cell.lstrip("-").isdigit()
        return str(int(cell) / 10**self.decimals) if implied else cell


def _stata(text: str, labels: Labels) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    kind = r"(?:byte|int|long|float|double|str\d*)\s+"
    ranges = rf"^\s*{kind}(\w+)\s+(?:\d+:\s*)?(\d+)(?:\s*-\s*(\d+))?"
    for name, start, end in re.findall(ranges, text, re.M):
        fields.setdefault(name.lower(), Field(int(start) - 1, int(end or start)))
    widths = (
        rf"^[ \t]*(?:_column\(\s*(\d+)\s*\)\s*(?:{kind})?|{kind})"
        r"(\w+)(?:\s*:\s*\w+)?\s+%(\d+)(?:\.(\d{1,2}))?"
    )
    position = 0
    for start, name, width, decimals in [] if fields else re.findall(widths, text, re.M):
        position = int(start) - 1 if start else position
        fields.setdefault(name.lower(), Field(position, position + int(width), int(decimals or 0)))
        position += int(width)
    return fields


def _ddi(text: str, labels: Labels) -> dict[str, Field]:
    # A codebook declares no entities, and they can expand without bound.
    if "<!ENTITY" in text:
        return {}
    fields: dict[str, Field] = {}
    try:
        for variable in ElementTree.fromstring(text).iterfind(".//{*}var"):
            name = (variable.get("name") or variable.get("ID") or "").lower()
            if (place := variable.find("{*}location")) is None:
                continue
            start = int(place.get("StartPos", "")) - 1
            end = int(place.get("EndPos") or start + int(place.get("width", "")))
            fields[name] = Field(start, end, min(int(variable.get("dcml", "0")), 99))
            labels[name] = {
                int(code): each.findtext("{*}labl", "")
                for each in variable.iterfind("{*}catgry")
                if (code := each.findtext("{*}catValu", "").strip()).isdecimal()
            }
    except (ElementTree.ParseError, ValueError):
        return {}
    return fields


def _spss(text: str, labels: Labels) -> dict[str, Field]:
    block = re.search(
        r"DATA LIST.*?/(.*?)\.\s*$", re.sub(r"'.*?'|\".*?\"", "", text), re.S | re.I | re.M
    )
    pattern = r"([A-Za-z][\w$]*)\s+(\d+)(?:\s*-\s*(\d+))?(?:\s*\((\w+)\))?"
    fields: dict[str, Field] = {}
    for name, start, end, note in re.findall(pattern, block[1] if block else ""):
        decimals = int(note) if note.isdecimal() else 0
        fields.setdefault(name.lower(), Field(int(start) - 1, int(end or start), decimals))
    listed = re.split("VALUE LABELS", text, maxsplit=1, flags=re.I)[1:]
    for part in re.split(r"^\s*/|VALUE LABELS", "".join(listed), flags=re.M | re.I):
        if (name := "".join(part.split()[:1]).lower()) in fields:
            values = re.findall(r"^\s*(-?\d+)\s+([\"'])(.*)\2", part, re.M)
            labels.setdefault(name, {int(code): label for code, _, label in values})
    return fields


def _cspro(text: str, labels: Labels) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for block in re.split(r"^\[Item\]", text, flags=re.M)[1:]:
        keys = dict(re.findall(r"^(\w+)=(.*?)\s*$", block.partition("\n[")[0], re.M))
        sizes = [
            keys.get(key, default)
            for key, default in (("Start", ""), ("Len", ""), ("Occurrences", "1"), ("Decimal", "0"))
        ]
        if "Name" not in keys or not all(size.isdecimal() and len(size) < 7 for size in sizes):
            continue
        start, length, count, decimals = map(int, sizes)
        values = re.findall(r"^Value=\s*(-?\d+);(.*?)\s*$", block, re.M)
        for index in range(count):
            name = keys["Name"].lower() + (f"_{index + 1:02}" if count > 1 else "")
            first = start - 1 + index * length
            fields.setdefault(name, Field(first, first + length, decimals))
            labels.setdefault(name, {int(code): label for code, label in reversed(values)})
    return fields


def dictionaries(data: str, names: Iterable[str]) -> list[str]:
    """Those of `names` that can describe the file `data`, the preferred first."""
    stem = PurePosixPath(re.sub(r"\.(gz|bz2|xz)$", "", data.lower())).with_suffix("").as_posix()
    named = {name.lower(): name for name in names}
    return [named[key] for ending in _ENDINGS if (key := f"{stem}.{ending}") in named]


def parse(texts: dict[str, str], data: str) -> tuple[dict[str, Field], Labels]:
    """The fields and value labels of the first dictionary that has any fields."""
    parsers = {"dcf": _cspro, "xml": _ddi, "dct": _stata, "do": _stata, "sps": _spss}
    for name, text in texts.items():
        if len(re.findall(r"^\[Record\]", text, re.M)) > 1 or re.search(
            r'type="hierarchical"|^\s*file type (mixed|nested|grouped)', text, re.M | re.I
        ):
            raise FileError(
                f"{data} is in the hierarchical form, with several kinds of record. Download the "
                "flat (rectangular), Stata or SPSS form."
            )
        labels: Labels = {}
        fields = parsers[name.lower().rpartition(".")[2]](text, labels)
        fields = {key: each for key, each in fields.items() if 0 <= each.start < each.end}
        if fields:
            return fields, labels
    found = f"{', '.join(texts)} define no fields" if texts else "none is there"
    raise FileError(
        f"{data} needs a .DCF, .DCT or .SPS dictionary, or a DDI .xml, of the same name beside it: "
        f"{found}."
    )
