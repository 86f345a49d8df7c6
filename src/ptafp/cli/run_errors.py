"""ptafp's own words, with a suggestion, for a run that Snakemake refused or that failed."""

import re
import subprocess
from difflib import get_close_matches
from pathlib import Path

from ptafp.cli.run_output import Outcome
from ptafp.cli.terminal import console
from ptafp.common.errors import listing, suggestion
from ptafp.common.files import no_such_file

_OUR_FLAGS = ("--full-output", "--snakemake-help")
_LOG_LINES = 12  # enough for the end of a traceback


def explain_refusal(refusal: str, command: list[str], folder: Path) -> str:
    """`command` starts Snakemake with the run's settings, and no target."""
    target = re.search(r"No rule to produce (.*) \(if you use input functions", refusal)
    flags = re.search(r"error: unrecognized arguments: (.*)", refusal)
    files = re.search(r"affected files:\n(.*)", refusal, re.DOTALL)
    if target:
        return _unknown_target(target[1], command)
    if flags:
        flag = flags[1].split()[0].partition("=")[0]
        nearest = get_close_matches(flag, [*re.findall(r"\[(--[\w-]+)", refusal), *_OUR_FLAGS], n=1)
        hint = f"Did you mean '{nearest[0]}'?" if nearest else "See `ptafp run --help`."
        return f"{flag} is no option of `ptafp run`. {hint}" if flag.startswith("-") else _late_target(flag)
    if files:
        missing = [line.strip() for line in files[1].splitlines() if line.strip()]
        others = f" Also missing: {listing(missing[1:], 3)}." if missing[1:] else ""
        return no_such_file(folder / missing[0]) + others
    return refusal.rpartition(": error: ")[2].strip()


def _late_target(word: str) -> str:
    return f"'{word}' stands between options. Put all targets first, as in `ptafp run {word} --cores 2`."


def _ask(command: list[str], *arguments: str) -> str:
    return subprocess.run([*command, *arguments], capture_output=True, text=True, check=False).stdout


def _unknown_target(target: str, command: list[str]) -> str:
    names = re.findall(r"^([\w.-]+)(?: \(.*)?$", _ask(command, "--list-target-rules"), re.MULTILINE)
    if "/" not in target and "." not in target:
        # An analysis is no target, but its figures are.
        figures = [name for name in names if name.startswith(f"{target}_")]
        hint = f"Did you mean {' or '.join(map(repr, figures[:3]))}?" if figures else suggestion(target, names)
        return f"There is no target '{target}'. {hint} `ptafp run --list-target-rules` lists all."
    study = Path(target).parts[1:2] if target.startswith("results/") else ()
    nearby = get_close_matches(study[0], names, n=1, cutoff=0.7) if study else []
    plan = _ask(command, "--dry-run", "--forceall", "--", "all", *nearby)
    files = [file for line in re.findall(r"^ +output: (.*)", plan, re.MULTILINE) for file in line.split(", ")]
    nearest = get_close_matches(target, files, n=1) or [file for file in files if Path(file).name == Path(target).name]
    hint = f"Did you mean '{nearest[0]}'?" if nearest else "`ptafp run --help` says what can be a target."
    return f"No step makes '{target}'. {hint}"


def show_failures(outcome: Outcome, folder: Path) -> None:
    """A job explains bad input itself. For any other failure, the end of its log is the best clue."""
    for number, (log, rule) in enumerate(outcome.failed.items()):
        if number == 0 and not outcome.had_bad_input and (folder / log).is_file():
            lines = (folder / log).read_text(encoding="utf-8", errors="replace").splitlines()
            console.print("\n".join(lines[-_LOG_LINES:]))
        console.print(f"The step {rule} failed. Its log is {folder / log}", style="red")
