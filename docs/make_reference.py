"""Rewrite the key tables of docs/configuration.md from the config schema: python docs/make_reference.py"""

import json
from collections.abc import Iterator
from pathlib import Path

from ptafp.common.files import pipeline_folder
from ptafp.study.schema import Settings, config_schema, read_settings, resolved

HEADING = "## Every key\n"
_NAMES = {"array": "list", "string": "text"}


def _values(schema: Settings) -> str:
    if "enum" in schema:
        return ", ".join("null" if choice is None else str(choice) for choice in schema["enum"])
    if "enum" in schema.get("items", {}):
        return f"list of {_values(schema['items'])}"
    types = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    limits = [f"{sign} {schema[key]:g}" for key, sign in signs.items() if key in schema]
    return ", ".join([" or ".join(_NAMES.get(name, name) for name in types), *limits])


def _rows(schema: Settings, prefix: str, defaults: Settings) -> Iterator[str]:
    for name, inner in schema["properties"].items():
        inner, key = resolved(inner), prefix + name
        if "description" in inner:
            default = f" Default `{json.dumps(defaults[name])}`." if name in defaults else ""
            required = " Required." if name in schema.get("required", ()) else ""
            yield f"| `{key}` | {_values(inner)} | {inner['description']}{default}{required} |"
        elif "properties" in inner:
            yield from _rows(inner, f"{key}.", defaults.get(name, {}))
        else:
            yield from _rows(inner["additionalProperties"], f"{key}.NAME.", {})


def reference() -> str:
    rows = _rows(config_schema(), "", read_settings(pipeline_folder() / "config/config.yaml"))
    return "\n".join([HEADING, "| Key | Values | Meaning |", "|---|---|---|", *rows, ""])


if __name__ == "__main__":
    page = Path(__file__).with_name("configuration.md")
    page.write_text(page.read_text().split(HEADING)[0] + reference())
