"""JSON: a list of flat records, bare or as a web service wraps it."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import FileError
from underfive.files.cells.origin import Origin, with_origin
from underfive.files.formats.records import check_titles, numbered_records
from underfive.files.grid.margins import partial_download_note

# What services call these, in lower case and with letters only.
_PAGE_COUNT = re.compile(r"(total|num|numberof)?pages|pagecount|lastpage")
_RECORD_COUNT = re.compile(
    r"(odata|record|row|total)?count|total(records|rows|results|items|elements)?"
)
_NEXT_PAGE = re.compile(r"(odata)?next(page)?(link|url|token|cursor)?|has(more|next(page)?)")


def is_json(text: str) -> bool:
    """Returns whether a text starts as records or their wrapper do."""
    return re.match(r'\s*(\[\s*\{|\{\s*")', text) is not None


def read_json(text: str, name: str) -> pd.DataFrame:
    """Returns the records, with a note if their wrapper shows that there are more."""
    document = _parse(text, name)
    records = _records_in(document)
    if records is None or not all(map(_is_flat_record, records)):
        raise FileError(f'{name} must be a list of flat records, such as [{{"u5mr": 45.2}}].')
    frame = numbered_records(pd.DataFrame(records), name)
    notes = _page_notes(document, len(records)) if _is_wrapper(document) else []
    return with_origin(frame, Origin(), notes)


def _parse(text: str, name: str) -> Any:
    def trimmed_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        check_titles([key for key, _ in pairs], name)
        return {key: value.strip() if isinstance(value, str) else value for key, value in pairs}

    try:
        return json.loads(text, object_pairs_hook=trimmed_object)
    except RecursionError:
        return None
    except json.JSONDecodeError as error:
        raise FileError(
            f"{name}, line {error.lineno}: the JSON is invalid or cut short ({error.msg}). "
            "Correct it or get a new copy."
        ) from None


def _is_wrapper(document: Any) -> bool:
    """Returns whether the records lie inside, beside such things as a count of pages."""
    return isinstance(document, dict) or (
        isinstance(document, list) and list in map(type, document)
    )


def _records_in(document: Any) -> list[Any] | None:
    """Returns the document's list, or the longest list of a wrapper."""
    records = document
    if _is_wrapper(document):
        contents = document.values() if isinstance(document, dict) else document
        lists = [content for content in contents if isinstance(content, list)]
        records = max(lists, key=len, default=None)
    if not isinstance(records, list):
        return None
    return [_flattened(record) if isinstance(record, dict) else record for record in records]


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """Makes two fields of a country or an indicator, which the World Bank gives as id and name."""
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict) and value.keys() == {"id", "value"}:
            flat[f"{key}_id"] = value["id"]
            flat[key] = value["value"]
        else:
            flat[key] = value
    return flat


def _is_flat_record(record: object) -> bool:
    if not isinstance(record, dict):
        return False
    return not any(isinstance(value, list | dict) for value in record.values())


def _page_notes(wrapper: Any, record_count: int) -> list[Note]:
    """Returns a note if a wrapper counts more pages or records, or points to a next page.

    Examples:
        >>> [note.code for note in _page_notes({"TotalPages": 3, "Data": [{"a": 1}]}, 1)]
        ['one_page_of_several']
        >>> _page_notes({"count": 1, "next": None, "results": [{"a": 1}]}, 1)
        []
    """
    for key, value in _settings(wrapper):
        letters = re.sub("[^a-z]", "", key.lower())
        number = int(value) if re.fullmatch("[0-9]{1,18}", str(value)) else 0
        if _PAGE_COUNT.fullmatch(letters) and number > 1:
            return [partial_download_note(f"its {key!r} is {number:,}")]
        if _RECORD_COUNT.fullmatch(letters) and number > record_count:
            evidence = f"its {key!r} is {number:,}, but it holds {record_count:,}"
            return [partial_download_note(evidence)]
        if _NEXT_PAGE.fullmatch(letters) and value:
            return [partial_download_note(f"its {key!r} points to a further page")]
    return []


def _settings(wrapper: Any) -> Iterator[tuple[str, Any]]:
    """Yields a wrapper's keys and values, and those of its objects, such as "meta" or "links"."""
    objects = [wrapper] if isinstance(wrapper, dict) else list(wrapper)
    while objects:
        content = objects.pop(0)
        if isinstance(content, dict):
            yield from content.items()
            objects.extend(content.values())
