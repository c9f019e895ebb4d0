"""Pydantic's findings, in the words of a file's keys."""

import re
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dopplerkit.errors import suggest

MOST_FINDINGS = 4
PLAIN_WORDS = {
    "model_type": "should be a table",
    "model_attributes_type": "should be a table",
    "tuple_type": "should be a list",
}


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """One line that names each wrong key and what is wrong with it."""
    findings = error.errors()
    # A misspelt key is also a missing one; the misspelling is the cause.
    findings = [f for f in findings if f["type"] == "extra_forbidden"] or findings
    schema = model.model_json_schema()
    sentences: dict[str, str] = {}
    for finding in findings:
        key, kind = _key(finding, schema)
        sentences.setdefault(key, _sentence(finding, key, _keys(schema, kind)))
    return "; ".join(list(sentences.values())[:MOST_FINDINGS])


def _key(finding: ErrorDetails, schema: dict[str, Any]) -> tuple[str, str | None]:
    """The key as a user writes it, and the kind of its table, which pydantic puts in between."""
    names = [name for name in finding["loc"] if isinstance(name, str)]
    has_kinds = len(names) > 1 and "discriminator" in str(schema["properties"].get(names[0]))
    kind = names.pop(1) if has_kinds else None
    return ".".join(names), kind


def _sentence(finding: ErrorDetails, key: str, keys: list[str]) -> str:
    value = finding["input"]
    message = finding["msg"].removeprefix("Value error, ").replace("Input should", "should")
    message = message.replace("Tuple should", "should").replace(" after validation", "")
    match finding["type"]:
        case "extra_forbidden":
            return f"unknown key '{key}': {suggest(key, _candidates(key, keys))}"
        case "missing" if isinstance(finding["loc"][-1], int):
            message = "has too few values"
        case "missing":
            return f"{key} is missing"
        case "union_tag_not_found":
            return f"{key}.kind is missing"
        case "union_tag_invalid":
            kinds = re.findall(r"'(\w+)'", finding["ctx"]["expected_tags"])
            return f"{key}.kind = {value['kind']!r:.60}: {suggest(str(value['kind']), kinds)}"
        case "literal_error":
            message = suggest(str(value), re.findall(r"'(\w+)'", message))
        case other:
            message = PLAIN_WORDS.get(other, message)
    if isinstance(value, dict):
        return message if not key or f"{key}." in message else f"{key}: {message}"
    return f"{key} = {value!r:.60}: {message}"


def _keys(schema: dict[str, Any], kind: str | None) -> list[str]:
    """Every key; of a table that has kinds, those of this kind."""
    keys = list(schema["properties"])
    for table, entry in schema["properties"].items():
        for name in dict.fromkeys(re.findall(r"#/\$defs/(\w+)", str(entry))):
            fields = schema["$defs"][name].get("properties", {})
            if kind is None or fields.get("kind", {}).get("const", kind) == kind:
                keys += [f"{table}.{field}" for field in fields]
    return keys


def _candidates(key: str, keys: list[str]) -> list[str]:
    """The right place for a key that stands in the wrong table, or else its table's keys."""
    table, _, name = key.rpartition(".")
    elsewhere = [known for known in keys if known.endswith(f".{name}") and known != key]
    return elsewhere or [known for known in keys if known.rpartition(".")[0] == table] or keys
