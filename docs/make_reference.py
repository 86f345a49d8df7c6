"""Rewrite what is generated from the option classes: python docs/make_reference.py

That is the key tables of docs/configuration.md, and the schema that editors can check a config against.
"""

import json
from collections.abc import Iterator
from dataclasses import Field, fields
from types import NoneType
from typing import Any, get_args

import yaml

from ptafp.common.files import pipeline_folder
from ptafp.common.options import REQUIRED, as_plain, bare, default_of, flag_of, shape_of, type_hints
from ptafp.data.options import ReadOptions
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.noise.options import ModelOptions
from ptafp.pipeline.config_types import config_class
from ptafp.pipeline.schema import Settings, config_schema, read_settings
from ptafp.searches.options import DrawOptions, GridOptions
from ptafp.searches.registry import follow_ups

HEADING = "## Every key\n"
_NAMES = {bool: "boolean", int: "integer", float: "number"}
_SIGNS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
_FLAGGED = [ReadOptions, ModelOptions, SamplerOptions, DrawOptions, GridOptions]
_FLAGGED += [statistic.options for statistic in follow_ups().values()]


def _values(hint: Any) -> str:
    kind, shape = bare(hint), shape_of(hint)
    if shape == "choice":
        return ", ".join(map(str, get_args(kind))) + ", null" * (NoneType in get_args(hint))
    if shape == "list":
        item = get_args(kind)[0]
        text = f"list of {_values(item)}" if shape_of(item) == "choice" else "list"
    else:
        text = "mapping" if shape == "mapping" else _NAMES.get(kind, "text")
    return text + " or null" * (NoneType in get_args(hint))


def _row(each: Field[Any], hint: Any, key: str, default: Any) -> str:
    limits = [f"{sign} {each.metadata[name]:g}" for name, sign in _SIGNS.items() if name in each.metadata]
    text = each.metadata.get("description", "")
    if "inherits" in each.metadata:
        text += f" Default: the data set's `{each.metadata['inherits']}`."
    elif isinstance(default, float):
        text += f" Default `{default:g}`."
    elif "Default" not in text:
        text += " Required." if default is REQUIRED else f" Default `{json.dumps(as_plain(default))}`."
    flag = f"`{flag_of(each)}`" if any(each in fields(cls) for cls in _FLAGGED) else ""
    return f"| `{key}` | {flag} | {', '.join([_values(hint), *limits])} | {text.strip()} |"


def _rows(cls: type, prefix: str, defaults: Settings) -> Iterator[str]:
    for each in fields(cls):
        hint, key = type_hints(cls)[each.name], prefix + each.name
        entry = get_args(bare(hint))[1] if shape_of(hint) == "mapping" else None
        if key == "datasets.NAME.sampler":
            yield f"| `{key}` | | section | {each.metadata['description']} |"
        elif shape_of(hint) == "section":
            yield from _rows(bare(hint), f"{key}.", defaults.get(each.name) or {})
        elif entry and shape_of(entry) == "section":
            yield from _rows(entry, f"{key}.NAME.", {})
        else:
            yield _row(each, hint, key, defaults.get(each.name, default_of(each)))


def reference() -> str:
    rows = _rows(config_class(), "", read_settings(pipeline_folder() / "config/config.yaml"))
    return "\n".join([HEADING, "| Key | Flag | Values | Meaning |", "|---|---|---|---|", *rows, ""])


def _of_a_layer(schema: Any) -> Any:
    """A user's file is merged over the defaults, so it needs no key, and null may stand for a list or a section."""
    if isinstance(schema, list):
        return [_of_a_layer(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    kept = {key: _of_a_layer(value) for key, value in schema.items() if key not in ("required", "title")}
    if kept.get("type") in ("array", "object"):
        kept["type"] = [kept["type"], "null"]
    if "properties" in kept:
        kept.pop("description", None)  # the class's docstring
    return kept


def schema_text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | _of_a_layer(config_schema())
    text = yaml.safe_dump(schema, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    return "# For editors. Generated from the option classes by docs/make_reference.py.\n" + text


if __name__ == "__main__":
    page = pipeline_folder() / "docs/configuration.md"
    page.write_text(page.read_text().split(HEADING)[0] + reference())
    (pipeline_folder() / "workflow/schemas/config.schema.yaml").write_text(schema_text())
