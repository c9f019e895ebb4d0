"""Pydantic's findings, in the words of a profile's keys."""

import re

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dopplerkit.errors import suggest
from dopplerkit.profile.schema import Profile

MOST_FINDINGS = 4


def explain(error: ValidationError) -> str:
    """One line that names each wrong key and what is wrong with it."""
    findings = error.errors()
    # A misspelt key is also a missing one; the misspelling is the cause.
    findings = [f for f in findings if f["type"] == "extra_forbidden"] or findings
    return "; ".join(_sentence(finding) for finding in findings[:MOST_FINDINGS])


def _sentence(finding: ErrorDetails) -> str:
    key = ".".join(map(str, finding["loc"]))
    value = finding["input"]
    message = finding["msg"].removeprefix("Value error, ").replace("Input should", "should")
    match finding["type"]:
        case "extra_forbidden":
            return f"unknown key '{key}': {suggest(key, _known_keys(key))}"
        case "missing":
            return f"{key} is missing"
        case "literal_error":
            message = suggest(str(value), re.findall(r"'(\w+)'", message))
    if isinstance(value, dict):
        return f"{key}: {message}" if key else message
    return f"{key} = {value!r:.60}: {message}"


def _known_keys(key: str) -> list[str]:
    """The right place for a key that stands in the wrong table, or else its table's keys."""
    schema = Profile.model_json_schema()
    keys = list(schema["properties"])
    for table, entry in schema["properties"].items():
        for model in re.findall(r"#/\$defs/(\w+)", str(entry)):
            keys += [f"{table}.{name}" for name in schema["$defs"][model].get("properties", ())]
    table, _, name = key.rpartition(".")
    elsewhere = [known for known in keys if known.endswith(f".{name}") and known != key]
    return elsewhere or [known for known in keys if known.rpartition(".")[0] == table] or keys
