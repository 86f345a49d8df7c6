"""Read settings as people type them, and check them against the config schema."""

import math
from functools import cache
from typing import Any

import yaml

from ptafp.common.errors import InputError, suggestion
from ptafp.common.files import PathLike, pipeline_folder
from ptafp.common.text import decode, is_number, parse_number, plain

Settings = dict[str, Any]
_WORDS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text for the schema to interpret, where YAML would take 1e-8 for a word."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for i, (key, _) in enumerate(node.value):
            if key.value in keys[:i]:
                raise yaml.MarkedYAMLError(problem=f"'{key.value}' is set twice", problem_mark=key.start_mark)
        mapping = super().construct_mapping(node, deep)
        inherited = mapping.pop("<<", {})
        return inherited | mapping if isinstance(inherited, dict) else mapping | {"<<": inherited}


def parse_yaml(text: str, where: object) -> Any:
    tidied = "\n".join(line.rstrip() for line in text.replace(":\u00a0", ": ").split("\n"))
    try:
        return yaml.load(tidied, _TextLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{where}, line {mark.line + 1}" if mark else where
        raise InputError(f"{place}: is not valid YAML ({getattr(error, 'problem', error)}). Correct it.") from error


def read_settings(path: PathLike) -> Settings:
    return interpret(parse_yaml(decode(path), path), str(path))


@cache
def config_schema() -> Settings:
    text = (pipeline_folder() / "workflow/schemas/config.schema.yaml").read_text(encoding="utf-8")
    return dict(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def resolved(schema: Settings) -> Settings:
    return config_schema()["$defs"][schema["$ref"].split("/")[-1]] | schema if "$ref" in schema else schema


def interpret(settings: Any, where: str) -> Settings:
    """Settings with the schema's spelling of each key and its type of each value."""
    return dict(_interpret(settings, config_schema(), where, ""))


def _interpret(value: Any, schema: Settings, where: str, key: str) -> Any:
    schema = resolved(schema)
    types = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
    text = plain(value).strip() if isinstance(value, str) else None
    if value is None or (text is not None and text.lower() in ("", "~", "null")):
        return None if "null" in types else {} if "object" in types else [] if "array" in types else value
    if "object" in types:
        if not isinstance(value, dict):
            raise InputError(f"{where}: {key or 'the file'} must hold 'key: value' settings, not {value!r}.")
        return _interpret_keys(value, schema, where, key)
    if "array" in types:
        items = value if isinstance(value, list | tuple) else [value]
        return [_interpret(item, schema["items"], where, key) for item in items]
    if "string" in types:
        if text is None:
            return str(value) if isinstance(value, int | float) else value
        return text.lower() if "enum" in schema else value.strip()
    if text is not None:
        value = _WORDS.get(text.lower(), text) if "boolean" in types else number_or_text(text)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{where}: {key} must be a finite number, not {value}.")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return int(value) if "integer" in types and value == int(value) else float(value)
    return value


def number_or_text(text: str) -> float | int | str:
    """The value of a number or of a fraction such as 13/3."""
    if text.isascii() and text.isdigit():
        return int(text)
    top, slash, bottom = text.partition("/")
    if not is_number(top) or (slash and not (is_number(bottom) and parse_number(bottom, text))):
        return text
    return parse_number(top, text) / (parse_number(bottom, text) if slash else 1)


def _interpret_keys(settings: Settings, schema: Settings, where: str, parent: str) -> Settings:
    known = {name.lower(): name for name in schema.get("properties", {})}
    found: Settings = {}
    for written, value in settings.items():
        name = plain(str(written)).strip()
        if known and (name := known.get(name.lower().replace("-", "_").replace(" ", "_"), name)) not in known.values():
            raise InputError(f"{where}: '{parent}{name}' is not a setting. {suggestion(name, known.values())}")
        if name in found:
            raise InputError(f"{where}: '{parent}{name}' is set twice. Keep one.")
        inner = schema["properties"][name] if known else schema["additionalProperties"]
        is_section = "object" in resolved(inner)["type"]
        found[name] = _interpret(value, inner, where, f"{parent}{name}{'.' * is_section}")
    return found


def validate(settings: Settings) -> None:
    from jsonschema import Draft202012Validator

    for error in Draft202012Validator(config_schema()).iter_errors(settings):
        key = ".".join(map(str, error.absolute_path))
        hint = "Correct it."
        if error.validator == "enum":
            hint = suggestion(str(error.instance), [str(choice) for choice in error.validator_value if choice])
        elif error.validator == "pattern" and "A-Za-z" in error.validator_value:
            hint = "A name may hold letters, digits and _ . - only."
        raise InputError(f"Config: {key}: {error.message}. {hint}")


def merged(base: Settings, overrides: Settings) -> Settings:
    """Override key by key, at every depth. Lists are replaced whole."""
    both = base | overrides
    for key, value in overrides.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            both[key] = merged(base[key], value)
    return both
