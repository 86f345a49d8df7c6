"""The warnings that a result carries, as a JSON list in its attribute `warnings`."""

import json
from collections.abc import Callable, Iterable
from functools import wraps
from typing import TYPE_CHECKING, ParamSpec

from ptafp.common.messages import collected

if TYPE_CHECKING:
    import xarray as xr

P = ParamSpec("P")


def stored_warnings(result: "xr.Dataset") -> list[str]:
    return list(json.loads(result.attrs.get("warnings", "[]")))


def with_warnings(result: "xr.Dataset", warnings: Iterable[str]) -> "xr.Dataset":
    """The result with these warnings after those that it has, each once."""
    return result.assign_attrs(warnings=json.dumps(list(dict.fromkeys([*stored_warnings(result), *warnings]))))


def keeps_warnings(statistic: Callable[P, "xr.Dataset"]) -> Callable[P, "xr.Dataset"]:
    """Let a statistic's result store the warnings that computing it gives."""

    @wraps(statistic)
    def keeping(*arguments: P.args, **keywords: P.kwargs) -> "xr.Dataset":
        with collected() as warnings:
            result = statistic(*arguments, **keywords)
        return with_warnings(result, warnings)

    return keeping
