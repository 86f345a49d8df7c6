"""Run one job of the workflow: call its function with typed settings, and record what it made from what."""

import inspect
from collections.abc import Mapping, Sequence
from pkgutil import resolve_name
from typing import Any

from ptafp.common.options import from_plain, shape_of
from ptafp.common.plugins import load_plugins
from ptafp.common.wording import naming
from ptafp.pipeline.provenance import identity_of, recording


def job_identity(parameters: Mapping[str, Any]) -> str:
    """Of a rule's parameters. `job` is among them, with the function's name and the hash of its code."""
    job = {key: parameters["job"][key] for key in ("function", "code")}
    return identity_of({**parameters, "job": job})


def run_job(
    parameters: Mapping[str, Any], files: Mapping[str, Any], inputs: Sequence[str], outputs: Sequence[str], threads: int
) -> None:
    """The function gets the rule's named `files` and its other parameters, and `workers` if it takes that."""
    job = parameters["job"]
    with naming(job["keys"]), recording(outputs, job_identity(parameters), inputs):
        load_plugins()
        function = resolve_name(job["function"])
        accepted = inspect.signature(function).parameters
        arguments = dict(files) | {name: value for name, value in parameters.items() if name != "job"}
        for name, value in arguments.items():
            if name in accepted and shape_of(accepted[name].annotation) == "section":
                arguments[name] = from_plain(accepted[name].annotation, value)
        if "workers" in accepted:
            arguments["workers"] = threads
        function(**arguments)
