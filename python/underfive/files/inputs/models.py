"""The JSON format of saved models. Every later release must read every earlier version."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from underfive.errors import FileError
from underfive.files.output.paths import atomic_path
from underfive.typing import StrPath

VERSION = 1
#: By format, what messages call its models.
_TITLES = {
    "underfive.logquad": "log-quadratic",
    "underfive.causes": "cause-specific",
    "underfive.lifetable": "life table",
    "underfive.regions": "set of regional",
}

Model = TypeVar("Model")


def write(path: StrPath, kind: str, records: list[dict[str, Any]]) -> None:
    """Saves models, each as a record of its fields. `kind` names the format, as in `_TITLES`."""
    models = ", ".join(map(_record_as_json, records))
    text = f'{{"format": "{kind}", "version": {VERSION}, "models": [{models}]}}\n'
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def read(path: StrPath, kind: str, build: Callable[..., Model]) -> list[Model]:
    """Loads the models of a file of this kind. `build` makes one from its fields, as keywords."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise FileError(f"{path} is not a saved {_TITLES[kind]} model.")
    if document.get("version") != VERSION:
        raise FileError(
            f"{path} has format version {document.get('version')!r}, and this release reads "
            f"version {VERSION}. Upgrade underfive."
        )
    records = document.get("models")
    if not isinstance(records, list) or not records:
        raise FileError(f"{path} holds no model.")
    try:
        return [build(**record) for record in records]
    except (TypeError, ValueError, OverflowError) as error:
        raise FileError(f"{path} holds a damaged model: {error}") from None


def _record_as_json(record: dict[str, Any]) -> str:
    """Writes a field a line, which keeps the file short and its changes readable."""
    lines = [f"  {_as_json(name)}: {_as_json(value)}" for name, value in record.items()]
    return "{\n" + ",\n".join(lines) + "\n}"


def _as_json(value: Any) -> str:
    return json.dumps(value, allow_nan=False, default=lambda array: array.tolist())
