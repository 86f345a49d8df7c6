"""The entry point. Bad input ends here, with status 2 and no traceback."""

import os
import sys

import typer

import ptafp
from ptafp.cli import inspection, searches, workflow
from ptafp.cli.terminal import console, show_messages

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ptafp {ptafp.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version."),
) -> None:
    """Search pulsar timing array data for continuous gravitational waves."""


def run() -> None:
    """Run the packaged workflow in this folder. All further arguments go to Snakemake."""


for _command in (searches.scan, searches.sample, inspection.inspect, run, workflow.init):
    app.command()(_command)
for _command in (
    searches.correlated,
    searches.skymap,
    searches.candidates,
    searches.significance,
    searches.limits,
):
    app.command(rich_help_panel="After a scan")(_command)


def main() -> None:
    show_messages()
    try:
        if sys.argv[1:2] == ["run"]:  # Snakemake's arguments, `--` and `--help` included, pass untouched
            sys.exit(workflow.run_workflow(sys.argv[2:]))
        # The matrices are small, and BLAS threads that spin between calls slow JAX down.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        app(prog_name="ptafp")
    except (ptafp.InputError, OSError) as error:
        console.print(f"Error: {error}", style="red")
        sys.exit(2)
