"""The dictionaries of fixed-width files: CSPro's, Stata's, SPSS's and DDI codebooks."""

import re
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from xml.etree import ElementTree

from underfive.errors import FileError

#: More than these are damage, and would take all memory or time.
_MOST_DECIMALS = 99
_MOST_DIGITS_OF_A_SIZE = 6

_STATA_TYPE = r"(?:byte|int|long|float|double|str\d*)\s+"
#: Such as "byte b5 1: 12-13".
_STATA_RANGE = re.compile(rf"^\s*{_STATA_TYPE}(\w+)\s+(?:\d+:\s*)?(\d+)(?:\s*-\s*(\d+))?", re.M)
#: Such as "_column(12) byte b5 %2f", where either the column or the type may be left out.
_STATA_WIDTH = re.compile(
    rf"^[ \t]*(?:_column\(\s*(\d+)\s*\)\s*(?:{_STATA_TYPE})?|{_STATA_TYPE})"
    r"(\w+)(?:\s*:\s*\w+)?\s+%(\d+)(?:\.(\d{1,2}))?",
    re.M,
)
_SPSS_DATA_LIST = re.compile(r"DATA LIST.*?/(.*?)\.\s*$", re.S | re.I | re.M)
#: Such as "V005 12-19 (6)", with the decimals, or a letter for text, in brackets.
_SPSS_FIELD = re.compile(r"([A-Za-z][\w$]*)\s+(\d+)(?:\s*-\s*(\d+))?(?:\s*\((\w+)\))?")
_SPSS_LABEL = re.compile(r"^\s*(-?\d+)\s+([\"'])(.*)\2", re.M)
_HIERARCHICAL = re.compile(r'type="hierarchical"|^\s*file type (mixed|nested|grouped)', re.M | re.I)


class Field(NamedTuple):
    """The characters [start, end) of a record, from 0, and the decimals that they imply."""

    start: int
    end: int
    decimals: int = 0

    def text(self, record: str) -> str:
        """Returns this field of a record, with any implied decimal point written."""
        cell = record[self.start : self.end].strip()
        if self.decimals and cell.lstrip("-").isdigit():
            return str(int(cell) / 10**self.decimals)
        return cell


class Dictionary(NamedTuple):
    """The fields and the labels of their codes, by names in lower case."""

    fields: dict[str, Field]
    labels: dict[str, dict[Any, str]]


def dictionaries(data_name: str, names: Iterable[str]) -> list[str]:
    """Returns those of `names` that can describe a file of data, the preferred first."""
    unpacked_name = re.sub(r"\.(gz|bz2|xz)$", "", data_name.lower())
    stem = PurePosixPath(unpacked_name).with_suffix("").as_posix()
    spelling = {name.lower(): name for name in names}
    candidates = [f"{stem}.{ending}" for ending in _PARSERS]
    return [spelling[name] for name in candidates if name in spelling]


def parse(texts: dict[str, str], data_name: str) -> Dictionary:
    """Returns the first dictionary that has any fields. `texts` has each by its file's name."""
    for name, text in texts.items():
        if len(re.findall(r"^\[Record\]", text, re.M)) > 1 or _HIERARCHICAL.search(text):
            raise FileError(
                f"{data_name} is in the hierarchical form, with several kinds of record. Download "
                "the flat (rectangular), Stata or SPSS form."
            )
        fields, labels = _PARSERS[name.lower().rpartition(".")[2]](text)
        usable = {title: field for title, field in fields.items() if 0 <= field.start < field.end}
        if usable:
            return Dictionary(usable, labels)
    fault = f"{', '.join(texts)} define no fields" if texts else "none is there"
    raise FileError(
        f"{data_name} needs a .DCF, .DCT or .SPS dictionary, or a DDI .xml, of the same name "
        f"beside it: {fault}."
    )


def _parse_stata(text: str) -> Dictionary:
    """Reads the ranges of `infix`, or else the widths of `infile`."""
    fields: dict[str, Field] = {}
    for name, first, last in _STATA_RANGE.findall(text):
        fields.setdefault(name.lower(), Field(int(first) - 1, int(last or first)))
    if fields:
        return Dictionary(fields, {})

    start = 0
    for column, name, width, decimals in _STATA_WIDTH.findall(text):
        if column:
            start = int(column) - 1
        fields.setdefault(name.lower(), Field(start, start + int(width), int(decimals or 0)))
        start += int(width)
    return Dictionary(fields, {})


def _parse_ddi(text: str) -> Dictionary:
    # A codebook declares no entities, and they can expand without bound.
    if "<!ENTITY" in text:
        return Dictionary({}, {})
    dictionary = Dictionary({}, {})
    try:
        for variable in ElementTree.fromstring(text).iterfind(".//{*}var"):
            location = variable.find("{*}location")
            if location is None:
                continue
            name = (variable.get("name") or variable.get("ID") or "").lower()
            start = int(location.get("StartPos", "")) - 1
            end = int(location.get("EndPos") or start + int(location.get("width", "")))
            decimals = min(int(variable.get("dcml", "0")), _MOST_DECIMALS)
            dictionary.fields[name] = Field(start, end, decimals)
            dictionary.labels[name] = _ddi_labels(variable)
    except (ElementTree.ParseError, ValueError):
        return Dictionary({}, {})
    return dictionary


def _ddi_labels(variable: ElementTree.Element) -> dict[Any, str]:
    labels = {}
    for category in variable.iterfind("{*}catgry"):
        code = category.findtext("{*}catValu", "").strip()
        if code.isdecimal():
            labels[int(code)] = category.findtext("{*}labl", "")
    return labels


def _parse_spss(text: str) -> Dictionary:
    dictionary = Dictionary({}, {})
    without_quoted = re.sub(r"'.*?'|\".*?\"", "", text)
    data_list = _SPSS_DATA_LIST.search(without_quoted)
    for name, first, last, in_brackets in _SPSS_FIELD.findall(data_list[1] if data_list else ""):
        decimals = int(in_brackets) if in_brackets.isdecimal() else 0
        field = Field(int(first) - 1, int(last or first), decimals)
        dictionary.fields.setdefault(name.lower(), field)

    # Each variable's labels follow its name, after the command or a slash.
    for command in re.split("VALUE LABELS", text, flags=re.I)[1:]:
        for listing in re.split(r"^\s*/", command, flags=re.M):
            words = listing.lower().split(maxsplit=1)
            if words and words[0] in dictionary.fields:
                labels = {int(code): label for code, _, label in _SPSS_LABEL.findall(listing)}
                dictionary.labels.setdefault(words[0], labels)
    return dictionary


def _parse_cspro(text: str) -> Dictionary:
    """Reads each item. One that occurs several times gives fields such as b3_01 and b3_02."""
    dictionary = Dictionary({}, {})
    for item in re.split(r"^\[Item\]", text, flags=re.M)[1:]:
        own_section = item.partition("\n[")[0]
        settings = {"Start": "", "Len": "", "Occurrences": "1", "Decimal": "0"}
        settings.update(re.findall(r"^(\w+)=(.*?)\s*$", own_section, re.M))
        sizes = [settings[key] for key in ("Start", "Len", "Occurrences", "Decimal")]
        are_usable = all(size.isdecimal() and len(size) <= _MOST_DIGITS_OF_A_SIZE for size in sizes)
        if "Name" not in settings or not are_usable:
            continue
        first, length, occurrences, decimals = map(int, sizes)
        # Of several sets of values, the first prevails.
        values = re.findall(r"^Value=\s*(-?\d+);(.*?)\s*$", item, re.M)
        labels = {int(code): label for code, label in reversed(values)}
        for occurrence in range(occurrences):
            name = settings["Name"].lower()
            if occurrences > 1:
                name += f"_{occurrence + 1:02}"
            start = first - 1 + occurrence * length
            dictionary.fields.setdefault(name, Field(start, start + length, decimals))
            dictionary.labels.setdefault(name, labels)
    return dictionary


#: By ending, in order of preference.
_PARSERS = {
    "dcf": _parse_cspro,
    "xml": _parse_ddi,
    "dct": _parse_stata,
    "sps": _parse_spss,
    "do": _parse_stata,
}
