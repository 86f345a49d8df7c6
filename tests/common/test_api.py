"""The public names: documented where they are defined, typed, and cheap until they are used."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import ptafp

NAMES = [name for name in ptafp.__all__ if name != "__version__"]
FUNCTIONS = [name for name in NAMES if inspect.isfunction(getattr(ptafp, name))]


def imports_of(code):
    words = [sys.executable, "-c", f"import sys\n{code}\nprint(*sys.modules)"]
    return set(subprocess.run(words, capture_output=True, text=True, check=True).stdout.split())


def test_type_checkers_are_shown_the_same_names_from_the_same_modules():
    nodes = ast.walk(ast.parse(Path(ptafp.__file__).read_text()))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    shown = {alias.name: node.module for node in imports for alias in node.names if alias.name == alias.asname}
    assert shown == {name: f"ptafp.{module}" for name, module in ptafp._PUBLIC.items()}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_each_argument_and_has_an_example(name):
    function = getattr(ptafp, name)
    text = inspect.getdoc(function)
    assert [argument for argument in inspect.signature(function).parameters if argument not in text] == []
    assert "Example" in text


def test_the_api_page_lists_every_name(pytestconfig):
    page = (pytestconfig.rootpath / "docs/api.md").read_text()
    assert [name for name in NAMES if f"`{name}" not in page] == []


def test_planning_a_study_imports_no_heavy_library():
    loaded = imports_of("from ptafp.pipeline import config, plan; plan.simulation_figures(config.load_config({}))")
    assert not loaded & {"jax", "numba", "matplotlib", "xarray", "pint"}


def test_a_command_does_not_import_pydantic():
    assert "pydantic" not in imports_of("from ptafp.cli.main import application; application()")
