"""Turn a class of options into flags, and give a command the flags of a group that it shares with others."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from functools import wraps
from keyword import iskeyword
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option

from ptafp.common.errors import InputError
from ptafp.common.options import REQUIRED, Options, bare, default_of, flag_of, shape_of, type_hints
from ptafp.common.text import number_or_text, plain

Command = Callable[..., Any]


def number(text: str, flag: str) -> float:
    value = number_or_text(plain(text).strip())
    if isinstance(value, str):
        raise InputError(f"{flag} must be a number or a fraction such as 13/3, not '{text}'.")
    return float(value)


def _name(each: Field[Any]) -> str:
    """Of the parameter. Two classes may have a field of one name, if their flags differ."""
    name = flag_of(each)[2:].replace("-", "_")
    return f"{name}_" if iskeyword(name) else name


def _parameter(each: Field[Any], hint: Any, panel: str | None) -> inspect.Parameter:
    """Typer reads switches, whole numbers and paths. The rest come as text, which may hold a fraction."""
    kind, default, metavar = bare(hint), default_of(each), each.metadata.get("metavar")
    if shape_of(hint) in ("list", "mapping"):
        typed: Any = list[str]
    else:
        typed = kind if kind in (bool, int, Path) else str
    if shape_of(hint) == "choice":
        metavar = metavar or "|".join(map(str, get_args(kind)))
    declaration = flag_of(each)
    if default is True:
        declaration += f"/--no-{declaration[2:]}"
    shown = default is not REQUIRED and default not in (None, (), {}) and kind is not bool
    flag = Option(
        declaration,
        help=each.metadata.get("description"),
        metavar=metavar or ("NUMBER" if kind is float else None),
        show_default=(f"{default:g}" if kind is float else _text(default)) if shown else False,
        rich_help_panel=panel,
    )
    absent = default if kind is bool else inspect.Parameter.empty if default is REQUIRED else None
    annotation: Any = Annotated[typed if kind is bool else typed | None, flag]
    return inspect.Parameter(_name(each), inspect.Parameter.KEYWORD_ONLY, default=absent, annotation=annotation)


def _text(default: Any) -> str:
    return ",".join(map(str, default)) if isinstance(default, tuple) else str(default)


def _value(hint: Any, given: Any, each: Field[Any]) -> Any:
    """The field's value, from what Typer has read."""
    kind, shape, flag = bare(hint), shape_of(hint), flag_of(each)
    if shape == "mapping":
        pairs = [text.partition("=") for text in given]
        for name, equals, _ in pairs:
            if not equals:
                raise InputError(f"{flag} must look like {each.metadata.get('metavar', 'NAME=VALUE')}, not '{name}'.")
        return {name.strip(): _value(get_args(kind)[1], text, each) for name, _, text in pairs}
    if shape == "list":
        return _items(kind, [given] if isinstance(given, str) else given, each)
    if shape == "choice":
        return next((choice for choice in get_args(kind) if str(choice) == given), given)
    if kind in (int, float) and isinstance(given, str):
        value = number(given, flag)
        return int(value) if kind is int and value.is_integer() else value
    return Path(given) if kind is Path else given


def _items(kind: Any, texts: list[str], each: Field[Any]) -> tuple[Any, ...]:
    items, hints = texts, get_args(kind)
    if each.metadata.get("commas", True):
        items = [item.strip() for text in texts for item in text.split(",") if item.strip()]
    if Ellipsis not in hints and len(items) != len(hints):
        form = each.metadata.get("metavar", f"{len(hints)} values with commas between")
        raise InputError(f"{flag_of(each)} must look like {form}, not '{','.join(texts)}'.")
    return tuple(_value(hints[0], item, each) for item in items)


def with_group(group: Command) -> Callable[[Command], Command]:
    """Give a function the group's flags. Its first argument gets what the group makes of them."""

    def decorate(function: Command) -> Command:
        shared = inspect.signature(group).parameters
        first, *others = inspect.signature(function).parameters.values()

        @wraps(function)
        def combined(**flags: Any) -> Any:
            made = group(**{name: flags.pop(name) for name in shared})
            return function(**{first.name: made}, **flags)

        for name in shared.keys() & {parameter.name for parameter in others}:
            raise InputError(f"Two options of one command have the flag `--{name.replace('_', '-')}`. Rename one.")
        return _signed(combined, [*others, *shared.values()])

    return decorate


def with_options(cls: type[Options], panel: str | None = None) -> Callable[[Command], Command]:
    """Give a function a flag for each field of the class. Its first argument gets the options."""
    hints = type_hints(cls)

    def options(**flags: Any) -> Options:
        given = [each for each in fields(cls) if flags[_name(each)] not in (None, [])]
        return cls(**{each.name: _value(hints[each.name], flags[_name(each)], each) for each in given})

    return with_group(_signed(options, [_parameter(each, hints[each.name], panel) for each in fields(cls)]))


def _signed(function: Command, parameters: list[inspect.Parameter]) -> Command:
    by_keyword = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    function.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in by_keyword}
    return function
