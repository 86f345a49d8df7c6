"""Files from outside the package that add statistics, figures or noise, and the registries that they add to."""

import importlib.util
import os
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from ptafp.common.errors import InputError
from ptafp.common.files import PathLike, existing_file

VARIABLE = "PTAFP_PLUGINS"
T = TypeVar("T")

_loaded: dict[Path, set[str]] = {}  # the topics that each plugin has added to
_loading: list[set[str]] = []  # the same so far, for the plugins that are running


class Registry(dict[str, T]):
    """Things of one topic, by name. It notes which plugin adds one, so that results follow that plugin's code."""

    def __init__(self, topic: str) -> None:
        super().__init__()
        self.topic = topic

    def add(self, name: str, value: T) -> T:
        if name in self:
            raise InputError(f"The name '{name}' is taken among the {self.topic} entries. Choose another.")
        if _loading and not _is_importing_ptafp():
            _loading[-1] |= {self.topic, f"{self.topic}:{name}"}
        self[name] = value
        return value


def _is_importing_ptafp() -> bool:
    """A plugin can be the first to import one of ptafp's modules, and what that registers is not the plugin's."""
    modules = (frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == "<module>")
    return str(next(modules).f_globals["__name__"]).startswith("ptafp.")


def load_plugins(files: Iterable[PathLike] = ()) -> None:
    """Run these Python files and those in $PTAFP_PLUGINS, each once."""
    listed = [name for name in os.environ.get(VARIABLE, "").split(os.pathsep) if name]
    for name in (*listed, *files):
        file = existing_file(Path(name).expanduser()).resolve()
        if file not in _loaded:
            _load(file, name)


def _load(file: Path, name: PathLike) -> None:
    spec = importlib.util.spec_from_file_location(f"ptafp_plugin_{len(_loaded)}_{file.stem}", file)
    if spec is None or file.suffix != ".py":
        raise InputError(f"{name}: is not a plugin. Give a Python file, whose name ends in .py.")
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    _loading.append(set())
    try:
        # Compiled afresh: Python's cache goes by date and size, and would miss a quick edit.
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
        _loaded[file] = _loading[-1]
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    finally:
        _loading.pop()


def plugin_files(topic: str | None = None) -> list[Path]:
    """The plugins that are loaded, or those that added to a topic, such as "noise" or "figure:violins"."""
    return [file for file, topics in _loaded.items() if topic is None or topic in topics]
