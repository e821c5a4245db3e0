"""What calamine does not tell of a sheet of xlsx or ods: percent formats, errors, bare formulas."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from underfive.files.storage.archives import DAMAGE

#: The formats 0% and 0.00%, and their Thai twins (ECMA-376, part 1, 18.8.30).
_BUILT_IN_PERCENT_FORMATS = {"9", "10", "67", "68"}
#: In a format: quoted text, a character that is escaped or pads, and a colour or a condition.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]+)")
_LETTER_COUNT = 26

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


class UnreadableError(Exception):
    """A part of the workbook is damaged."""


class Cell(NamedTuple):
    """A place on a sheet: its row from 1, and its column from 0."""

    row: int
    column: int

    @property
    def reference(self) -> str:
        """Its name in a spreadsheet, such as "AB7"."""
        letters = ""
        number = self.column + 1
        while number:
            number, letter = divmod(number - 1, _LETTER_COUNT)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.row}"


class Marks(NamedTuple):
    """The cells of a sheet whose value alone would mislead. Lists are in the order of reading."""

    percentages: set[Cell]
    #: With what each shows, such as "#DIV/0!".
    errors: dict[Cell, str]
    #: Formulas with no stored value.
    bare_formulas: list[Cell]


def marks_of_sheet(data: bytes, title: str) -> Marks:
    """Returns a sheet's marks. The binary formats, xls and xlsb, give none."""
    marks = Marks(set(), {}, [])
    if not data.startswith(b"PK"):
        return marks
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" in archive.namelist():
                _mark_xlsx(archive, title, marks)
            elif "content.xml" in archive.namelist():
                _mark_ods(archive.read("content.xml"), title, marks)
    except (*DAMAGE, ElementTree.ParseError, LookupError, ValueError, RuntimeError) as error:
        raise UnreadableError(error) from error
    return marks


def column_of(letters: str) -> int:
    """Returns the position, from 0, of a column such as "AB"."""
    number = 0
    for letter in letters:
        number = number * _LETTER_COUNT + ord(letter) - ord("A") + 1
    return number - 1


def is_percent_format(code: str) -> bool:
    r"""Returns whether a number format shows a positive number multiplied by 100.

    Examples:
        >>> [is_percent_format(code) for code in ("0.0%", '0.0"%"', r"0.0\%", "0.0_%")]
        [True, False, False, False]
    """
    return "%" in _LITERAL.sub("", code).partition(";")[0]


def _mark_xlsx(archive: zipfile.ZipFile, title: str, marks: Marks) -> None:
    percent_styles = _percent_styles(archive)
    sheet = archive.read(_path_of_sheet(archive, title))
    if not percent_styles and not _ERROR_OR_FORMULA.search(sheet):
        return
    for cell, element in _xlsx_cells(sheet):
        children = {_local_name(child.tag): child.text for child in element}
        value = children.get("v")
        kind = element.get("t")
        if kind == "e":
            marks.errors[cell] = value or "#N/A"
        elif value and element.get("s", "0") in percent_styles:
            marks.percentages.add(cell)
        elif "f" in children and not value:
            # A formula may well give the empty text, and then says that it gives text.
            gives_text = (kind == "str" and "v" in children) or "is" in children
            if not gives_text:
                marks.bare_formulas.append(cell)


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """Returns the numbers of the cell styles that show percentages."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    is_percent = dict.fromkeys(_BUILT_IN_PERCENT_FORMATS, True)
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        is_percent[custom.get("numFmtId", "")] = is_percent_format(custom.get("formatCode", ""))
    return {
        str(number)
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if is_percent.get(style.get("numFmtId", ""))
    }


def _path_of_sheet(archive: zipfile.ZipFile, title: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    sheet = {sheet.get("name"): sheet for sheet in book.iterfind("{*}sheets/{*}sheet")}[title]
    link = {_local_name(key): value for key, value in sheet.items()}["id"]
    target = {link.get("Id"): link.get("Target", "") for link in links}[link]
    # Programs differ in where the path starts, and in its letter case.
    path = "xl/" + target.removeprefix("/").removeprefix("xl/")
    return {name.lower(): name for name in archive.namelist()}[path.lower()]


def _xlsx_cells(sheet: bytes) -> Iterator[tuple[Cell, Element]]:
    """Yields each cell that has content. A row or a cell that states no place is the next one."""
    row = 0
    for _, row_element in ElementTree.iterparse(io.BytesIO(sheet)):
        if not row_element.tag.endswith("}row"):
            continue
        row = int(row_element.get("r") or row + 1)
        column = -1
        for element in row_element:
            reference = _REFERENCE.fullmatch(element.get("r", ""))
            column = column_of(reference[1]) if reference else column + 1
            if len(element):
                yield Cell(int(reference[2]) if reference else row, column), element
        row_element.clear()


def _mark_ods(content: bytes, title: str, marks: Marks) -> None:
    if b"percentage" not in content and b"formula=" not in content:
        return
    for sheet in ElementTree.fromstring(content).iter(_TABLE + "table"):
        if sheet.get(_TABLE + "name") != title:
            continue
        for cell, element in _ods_cells(sheet):
            if element.get(_CALC_TYPE) == "error":
                marks.errors[cell] = "".join(element.itertext()).strip()
            elif element.get(_VALUE_TYPE) == "percentage":
                marks.percentages.add(cell)
            elif _VALUE_TYPE not in element.attrib and not len(element):
                marks.bare_formulas.append(cell)


def _ods_cells(sheet: Element) -> Iterator[tuple[Cell, Element]]:
    """Yields each cell with a value or a formula. One element may stand for many alike."""
    rows = range(1, 1)
    for row_element in sheet.iter(_TABLE + "table-row"):
        rows = _following(rows, row_element.get(_TABLE + "number-rows-repeated"))
        columns = range(0)
        for element in row_element:
            columns = _following(columns, element.get(_TABLE + "number-columns-repeated"))
            if _VALUE_TYPE in element.attrib or _TABLE + "formula" in element.attrib:
                for row, column in product(rows, columns):
                    yield Cell(row, column), element


def _following(previous: range, repeats: str | None) -> range:
    return range(previous.stop, previous.stop + int(repeats or 1))


def _local_name(tag: str) -> str:
    return tag.rpartition("}")[2]
