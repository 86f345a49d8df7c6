"""The last words of a run: each study's verdict, its warnings, and where its results are."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console

from ptafp.pipeline.provenance import run_summary

_COLOURS = {"quiet": "bold", "found": "bold green", "doubtful": "bold yellow"}
_MOST_WARNINGS = 12


def show_ending(run_file: Path, folder: Path, succeeded: bool) -> None:
    """Speak of the results behind the run's targets, whenever their jobs ran. The Snakefile lists them in the file."""
    planned = [json.loads(line).get("result", "") for line in run_file.read_text(encoding="utf-8").splitlines()]
    out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    for study, found in run_summary(run_file, folder).items():
        if succeeded:
            check = f"results/{study}/noise_check.csv"
            _show_verdict(out, study, found["results"], folder / check if check in planned else None)
        warnings = found["warnings"]
        for warning in warnings[:_MOST_WARNINGS]:
            out.print(f"Warning: {warning}", style="yellow")
        if warnings[_MOST_WARNINGS:]:
            out.print(
                f"... and {len(warnings) - _MOST_WARNINGS} more warnings, in the report and the logs.",
                style="yellow",
            )
        for title, name in (("Figures", "figures/"), ("Report", "report.html")):
            own = (result for result in planned if result.startswith(f"results/{study}/{name}"))
            if succeeded and any((folder / result).exists() for result in own):  # --until stops short of the plan
                out.print(f"{title} of {study}: {folder / 'results' / study}/{name}")


def _show_verdict(out: Console, study: str, results: Sequence[Path], noise_check: Path | None) -> None:
    if not results:
        return
    from ptafp.report.page import open_results, verdict_of  # these load xarray, which takes a moment

    verdict = verdict_of(open_results(results), noise_check)
    if verdict is None:
        return
    out.print(f"\n{study}: {verdict.headline}", style=_COLOURS[verdict.tone])
    for label, words in verdict.findings.items():
        line = f"  {label}: {words}"
        out.print(textwrap.fill(line, min(out.width, 120), subsequent_indent="    ") if out.is_terminal else line)
