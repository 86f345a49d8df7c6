"""From the text that people type to a typed config. pydantic converts and checks the values."""

import re
from collections.abc import Iterable
from dataclasses import fields
from types import NoneType
from typing import TYPE_CHECKING, Any, get_args

import yaml

from ptafp.common.errors import InputError, suggestion
from ptafp.common.files import PathLike
from ptafp.common.options import bare, shape_of, type_hints
from ptafp.common.text import decode, number_or_text, plain
from ptafp.common.wording import naming
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.pipeline.config_types import Config, Dataset, analysis_keys, config_class, dataset_keys, keys_of
from ptafp.pipeline.settings import Analysis

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Settings = dict[str, Any]  # one layer of a config, which may set any few keys
NAMED_SECTIONS = ("scenarios", "analyses", "datasets")
_PROBLEMS = {
    "greater_than_equal": "is less than the minimum of {ge:g}",
    "less_than_equal": "is greater than the maximum of {le:g}",
    "greater_than": "must be above {gt:g}",
    "less_than": "must be below {lt:g}",
    "finite": "is not a finite number",
    "int": "is not an integer",
    "float": "is not a number",
    "bool": "is not true or false",
    "string": "is not text",
    "path": "is not a path",
    "too": "must have {max_length} items",
}
# Far beyond any real config, and small enough that a file within them is read at once.
_DEEPEST = 20
_MOST_VALUES = 100_000


def read_settings(path: PathLike) -> Settings:
    return interpret(parse_yaml(decode(path), path), str(path))


def interpret(settings: Any, where: str) -> Settings:
    """One layer of settings, in the config's own spelling of keys, choices, nulls and numbers."""
    return dict(_tidied(settings, config_class(), where, ""))


def _tidied(value: Any, hint: Any, where: str, key: str, known: Iterable[str] = ()) -> Any:
    kind, shape = bare(hint), shape_of(hint)
    text = plain(value).strip() if isinstance(value, str) else None
    if value is None or (text is not None and text.lower() in ("", "~", "null")):
        is_optional = NoneType in get_args(hint)
        return None if is_optional else {"section": {}, "mapping": {}, "list": []}.get(shape, value)
    if shape in ("section", "mapping"):
        if not isinstance(value, dict):
            raise InputError(f"{where}: {key or 'the file'} must hold 'key: value' settings, not {_brief(value)}.")
        return _tidied_keys(value, kind, where, key, known)
    if shape == "list":
        items = value if isinstance(value, list | tuple) else [value]
        return [_tidied(item, get_args(kind)[0], where, key) for item in items]
    if isinstance(value, dict | list):
        raise InputError(f"{where}: {key} must be one value, not {_brief(value)}.")
    text = str(value) if text is None else text  # plain Snakemake has guessed at types already
    if shape == "choice":
        return next((choice for choice in get_args(kind) if str(choice).lower() == text.lower()), text)
    if kind in (int, float):
        return number_or_text(text)
    return text if kind is bool else str(value).strip()


def _tidied_keys(settings: Settings, kind: Any, where: str, parent: str, known: Iterable[str]) -> Settings:
    by_name = {each.name: each for each in fields(kind)} if shape_of(kind) == "section" else {}
    spellings = {name.lower(): name for name in by_name or known}
    found: Settings = {}
    for written, value in settings.items():
        name = plain(str(written)).strip()
        name = spellings.get(name.lower().replace("-", "_").replace(" ", "_"), name)
        key = f"{parent}.{name}".lstrip(".")
        if name in found:
            raise InputError(f"{where}: '{key}' is set twice. Keep one.")
        if name in by_name:
            keys = by_name[name].metadata.get("keys", ())
            found[name] = _tidied(value, type_hints(kind)[name], where, key, keys)
        elif shape_of(kind) == "mapping":
            found[name] = _tidied(value, get_args(kind)[1] | None, where, key)  # null removes an entry
        elif issubclass(kind, Dataset | Analysis) and where != "Config":
            found[name] = value  # perhaps the section of a plugin that is not loaded yet
        else:
            raise InputError(f"{where}: '{key}' is not a setting. {suggestion(name, by_name)}")
    return found


def _brief(value: Any) -> str:
    """Plain Snakemake parses the YAML itself, and its aliases can make a value too large to print."""
    import reprlib

    brief = reprlib.Repr()
    brief.maxlevel, brief.maxstring = 2, 80
    return brief.repr(value)


def merged(base: Settings, overrides: Settings) -> Settings:
    """Override key by key, at every depth. Lists are replaced whole."""
    both = base | overrides
    for key, value in overrides.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            both[key] = merged(base[key], value)
    return both


def validated(settings: Settings) -> Config:
    from pydantic import TypeAdapter, ValidationError

    try:
        return TypeAdapter(config_class()).validate_python(settings)
    except ValidationError as error:
        raise InputError(f"Config: {_message(error.errors()[0])}") from None


def _message(error: "ErrorDetails") -> str:
    """pydantic's finding, in our words."""
    path = [str(part) for part in error["loc"] if not isinstance(part, int)]
    key, kind, context = ".".join(path), error["type"], error.get("ctx", {})
    if kind == "value_error":  # from a class's own checks
        keys = keys_of(SamplerOptions, "sampler")
        if path[:1] == ["datasets"]:
            keys = dataset_keys(*path[1:3])
        elif path[:1] == ["analyses"] and path[2:]:
            keys = analysis_keys(*path[1:3])
        with naming(keys):
            text = str(context["error"])
        return text if key in text else f"{key}: {text}"
    if kind == "missing":
        return f"{key}: " + ("has too few items." if isinstance(error["loc"][-1], int) else "is required. Set it.")
    if kind == "literal_error":
        choices = re.findall(r"[^\s,']+", context["expected"].replace(" or ", ", "))
        return f"{key}: {error['input']!r} is not a choice. {suggestion(str(error['input']), choices)}"
    problem = _PROBLEMS.get(kind) or _PROBLEMS.get(kind.partition("_")[0])
    said = problem.format(**context) if problem else f"is refused ({error['msg']})"
    return f"{key}: {_brief(error['input'])} {said}. Correct it."


def config_schema() -> Settings:
    """The JSON schema of a whole config, once its layers are merged."""
    from pydantic import TypeAdapter

    return TypeAdapter(config_class()).json_schema()


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text for its setting to interpret, where YAML would take 1e-8 for a word."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"'{key.value}' is set twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        mapping = super().construct_mapping(node, deep)
        inherited = mapping.pop("<<", {})
        return inherited | mapping if isinstance(inherited, dict) else mapping | {"<<": inherited}


def _check_size(text: str, where: object) -> None:
    """Count the values and the depth that the text has once its aliases are written out, without doing so."""
    anchored: dict[str, tuple[int, int]] = {}  # the values and the depth behind each anchor
    unclosed: list[tuple[str | None, int]] = []  # each open list or mapping: its anchor, and the count before it
    deepest = [0]  # within each of those
    count = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        values, depth = 1, 0
        if isinstance(event, yaml.AliasEvent):
            values, depth = anchored.get(str(event.anchor), (1, 0))
        elif isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, count))
            deepest.append(0)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unclosed.pop()
            values, depth = 0, deepest.pop() + 1
            anchored[str(anchor)] = count - before, depth
        count += values
        deepest[-1] = max(deepest[-1], depth)
        line = f"{where}, line {event.start_mark.line + 1}" if event.start_mark else where
        if len(unclosed) + depth > _DEEPEST:
            raise InputError(f"{line}: is nested more than {_DEEPEST} deep, as no config is. Check the file.")
        if count > _MOST_VALUES:
            raise InputError(f"{line}: holds over {_MOST_VALUES:,} values, counting its aliases. Check the file.")


def parse_yaml(text: str, where: object) -> Any:
    """YAML with every value left as text. A file that would take long to unfold is refused."""
    tidied = "\n".join(line.rstrip() for line in text.replace(":\u00a0", ": ").split("\n"))
    try:
        _check_size(tidied, where)
        return yaml.load(tidied, _TextLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{where}, line {mark.line + 1}" if mark else where
        raise InputError(f"{place}: is not valid YAML ({getattr(error, 'problem', error)}). Correct it.") from error
