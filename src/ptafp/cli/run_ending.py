"""The last words of a run: each study's verdict, its warnings, and where its results are."""

import json
import textwrap
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path

from rich.console import Console

from ptafp.pipeline.provenance import warnings_behind, why_stale

_COLOURS = {"quiet": "bold", "found": "bold green", "doubtful": "bold yellow"}
_MOST_WARNINGS = 12  # about half a terminal


@dataclass(frozen=True)
class Plan:
    """What the Snakefile tells `ptafp run` as it ends."""

    identities: dict[str, str] = field(default_factory=dict)  # of each result behind the targets, by its path
    warnings: list[str] = field(default_factory=list)  # about the config
    had_bad_input: bool = False

    @classmethod
    def read(cls, file: Path) -> "Plan":
        """The file is empty if Snakemake was killed, or did not get to the Snakefile."""
        return cls(**json.loads(file.read_text(encoding="utf-8") or "{}"))


def show_ending(plan: Plan, folder: Path, succeeded: bool) -> None:
    """Speak of the results behind the run's targets that are current, whenever their jobs ran."""
    out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    with chdir(folder):
        current = [result for result, identity in plan.identities.items() if not why_stale(result, identity)]
    for study in dict.fromkeys(Path(result).parts[1] for result in current if result.startswith("results/")):
        root = folder / "results" / study
        results = [folder / result for result in current if result.startswith(f"results/{study}/")]
        if succeeded:
            check = root / "noise_check.csv"
            stored = [result for result in results if result.suffix == ".nc"]
            _show_verdict(out, study, stored, check if check in results else None)
        warnings = list(dict.fromkeys(plan.warnings + warnings_behind(results)))
        if warnings[_MOST_WARNINGS:]:
            warnings[_MOST_WARNINGS:] = [f"{len(warnings) - _MOST_WARNINGS} more are in the report and the logs."]
        for warning in warnings:
            out.print(f"Warning: {warning}", style="yellow")
        for title, name in (("Figures", "figures/"), ("Report", "report.html")):
            if succeeded and any(result.is_relative_to(root / name) for result in results):
                out.print(f"{title} of {study}: {root}/{name}")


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
