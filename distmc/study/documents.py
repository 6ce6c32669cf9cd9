"""Read a TOML file, and validate its tables with messages that name the key and the cure."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from distmc.errors import InputError, suggest
from distmc.settings import Settings

Model = TypeVar("Model", bound=Settings)

_FAULTS_SHOWN = 8
_LARGEST_FILE = 2**26


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file as an editor may save it: with a byte-order mark, in UTF-16, any line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except FileNotFoundError:
        near = suggest(path.name, (each.name for each in path.parent.glob("*.toml")))
        cure = "Check the path." if near.startswith("There") else near
        raise InputError(f"{path}: no such file. {cure}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a TOML file that you can read.") from None
    if len(raw) > _LARGEST_FILE:
        raise InputError(f"{path} is too large for a TOML file of settings. Check the path.")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. {_syntax_cure(text, str(error))}") from None


def _syntax_cure(text: str, fault: str) -> str:
    number = re.search(r"line (\d+)", fault)
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    if "\\" in line:
        cure = "Write a path with / in place of \\."
    elif re.search(r"=\s*-?\d+(,\d|[.\d]*\s*%)", line):
        cure = "Write numbers with a decimal point and as fractions, such as 0.25."
    else:
        cure = 'In TOML a key is set once, and text stands in straight quotes: key = "text".'
    return f"{cure}\n    {line[:200]}".rstrip()


def validated(model: type[Model], table: Mapping[str, Any], key: str = "") -> Model:
    """Validate `table`, which stands at `key` in its file."""
    try:
        return model.model_validate(dict(table))
    except ValidationError as error:
        lines = dict.fromkeys(_explained(fault, table, key) for fault in error.errors())
        raise InputError("\n".join(list(lines)[:_FAULTS_SHOWN])) from None


def _explained(fault: ErrorDetails, table: Any, key: str) -> str:
    for part in fault["loc"]:
        # Parts that are not in the user's table are pydantic's names for the members of a union.
        if isinstance(table, Mapping) and part in table:
            key, table = f"{key}.{part}".lstrip("."), table[part]
        elif isinstance(table, list | tuple) and isinstance(part, int):
            key, table = f"{key}[{part + 1}]", table[part]
    context, given = fault.get("ctx", {}), fault["input"]
    chooser = context.get("discriminator", "").strip("'")
    match fault["type"]:
        case "missing":
            text = f"the key '{fault['loc'][-1]}' is missing. Add it."
        case "union_tag_not_found":
            text = f"the key '{chooser}' is missing. Add it."
        case "union_tag_invalid":
            known = re.findall(r"'([^']*)'", context["expected_tags"])
            text = f"the {chooser} '{context['tag']}' is unknown. {suggest(context['tag'], known)}"
        case "value_error":
            text = str(context["error"])
        case "unknown_key":
            text = fault["msg"]
        case "model_type" | "dict_type" | "model_attributes_type":
            text = f"should be a table of keys, not {given!r}."
        case _:
            wanted = re.sub(r"^\w+ should", "should", fault["msg"])
            text = f"{wanted}, not {given!r}."
            if context.get("le") == 1 and isinstance(given, int | float) and given <= 100:
                text += f" Write a fraction: {given / 100:g} for {given:g}%."
    return f"{key}: {text}" if key else text
