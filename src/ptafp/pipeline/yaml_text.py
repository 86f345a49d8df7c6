"""Read YAML with every value left as text, and refuse a file that would take long to unfold."""

from typing import Any

import yaml

from ptafp.common.errors import InputError

_DEEPEST = 20
_MOST_VALUES = 100_000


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
    tidied = "\n".join(line.rstrip() for line in text.replace(":\u00a0", ": ").split("\n"))
    try:
        _check_size(tidied, where)
        return yaml.load(tidied, _TextLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{where}, line {mark.line + 1}" if mark else where
        raise InputError(f"{place}: is not valid YAML ({getattr(error, 'problem', error)}). Correct it.") from error
