"""Fails when the patch of xarray is no longer needed, or no longer takes hold."""

import subprocess
import sys

import pytest

# A stand-in notes the attempt, which spares the test PINT's own import.
CODE = """
import sys
class Watch:
    def find_spec(self, name, *_):
        if name == "pint":
            print("looked for pint")
            raise ImportError
sys.meta_path.insert(0, Watch())
import xarray
from ptafp.common.patches import prepare_xarray
{}
xarray.Dataset(dict(a=("x", [1.0])), dict(x=[2.0])).load().mean()
"""


@pytest.mark.slow
@pytest.mark.parametrize(("call", "looks"), [("", True), ("prepare_xarray()", False)])
def test_xarray_looks_for_pint_unless_it_is_prepared(call, looks):
    done = subprocess.run([sys.executable, "-c", CODE.format(call)], capture_output=True, text=True, check=True)
    assert ("looked for pint" in done.stdout) == looks
