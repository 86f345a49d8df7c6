"""A hash of the code behind a result: some modules, and all of ptafp that they import."""

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

from ptafp.common.plugins import plugin_files

_SOURCE = Path(__file__).resolve().parents[2]
# The libraries whose version can change a number or a figure, by the name under which they are imported.
_LIBRARIES = {
    "PTMCMCSampler": "ptmcmcsampler",
    "arviz_stats": "arviz-stats",
    "astropy": "astropy",
    "astropy_healpix": "astropy-healpix",
    "corner": "corner",
    "enterprise": "enterprise-pulsar",
    "enterprise_extensions": "enterprise-extensions",
    "erfa": "pyerfa",
    "jax": "jaxlib",
    "libstempo": "libstempo",
    "matplotlib": "matplotlib",
    "numba": "numba",
    "numpy": "numpy",
    "pint": "pint-pulsar",
    "scipy": "scipy",
}
_NAMED_READER = re.compile(r'"(ptafp\.data\.\w+):\w+"')  # a format is named as text, and imported when it is met


def code_hash(*modules: str | Path) -> str:
    """Changes with the code of these modules and their imports, but not with comments, docstrings or layout.

    It reads the source and imports nothing. A module outside ptafp counts only as a library's version.
    A path stands for a plugin. Those that add noise count wherever the noise model's code does.
    """
    found: dict[str | Path, str] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name not in found:
            found[name], imported = _summary(name)
            waiting += imported
            waiting += plugin_files("noise") if name == "ptafp.noise.model" else []
    named = [(name if isinstance(name, str) else "plugin", summary) for name, summary in found.items()]
    lines = sorted(f"{name} {summary}" for name, summary in named if summary)
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:24]


@cache
def _summary(module: str | Path) -> tuple[str, tuple[str, ...]]:
    """A module's hash or a library's version, and what it imports. Empty for any other name."""
    if isinstance(module, str) and module.partition(".")[0] != "ptafp":
        package = module.partition(".")[0]
        return (_version(package), ()) if module == package else ("", (package,))
    file = module if isinstance(module, Path) else _file(module)
    if file is None:
        return "", ()
    tree = ast.parse(file.read_bytes())
    # The top package imports its public names on first use, and lists them only for type checkers.
    imported = tuple(_imports(tree, with_types=module == "ptafp"))
    imported += tuple(_NAMED_READER.findall(file.read_text(encoding="utf-8")))
    for node in ast.walk(tree):
        is_definition = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if is_definition and ast.get_docstring(node, clean=False) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imported


def _file(module: str) -> Path | None:
    path = _SOURCE.joinpath(*module.split("."))
    return next((file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()), None)


def _version(package: str) -> str:
    try:
        return metadata.version(_LIBRARIES[package])
    except (KeyError, metadata.PackageNotFoundError):
        return ""


def _imports(node: ast.AST, with_types: bool) -> Iterator[str]:
    """The modules that these statements import, also inside functions."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        for alias in node.names:
            submodule = f"{node.module}.{alias.name}"
            yield submodule if _file(submodule) else str(node.module)
    elif isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING" and not with_types:
        for child in node.orelse:
            yield from _imports(child, with_types)
    elif not isinstance(node, ast.expr):
        for part in ast.iter_child_nodes(node):
            yield from _imports(part, with_types)
