"""Turn Snakemake's output into overall progress, and note what went wrong.

Only lines known to be routine are hidden, so a message from a newer Snakemake or from an executor still shows.
"""

import re
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TextIO

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from ptafp.cli.terminal import console

# Each of these hides its line, and the indented lines below it.
_ROUTINE = re.compile(
    r"""Using\ (profile|shell|workflow\ specific) | Assuming\ unrestricted | SNAKEMAKE$ | =+$ | host: | Building\ DAG
    | Provided\ (cores|resources|remote) | Rules\ claiming | (Conda\ environments|Singularity\ containers):\ ignored
    | Job\ stats: | job\ +count | -+\ +-+$ | \S+\ +\d+$ | Select\ jobs | Execute\ \d+\ jobs | \[\w{3}\ \w{3}\ .*\d{4}\]
    | (local)?(rule|checkpoint)\ \S+: | Finished\ job | \d+\ of\ \d+\ steps | Complete\ log | Elapsed\ time
    | Job\ \d+\ has\ been\ submitted | Nothing\ to\ be\ done | (Figures|Report)\ of\ \S+: | Config\ file
    | RuleException: | CalledProcessError | Command\ '.*(returned\ non-zero|died\ with\ <Signals.SIGINT)
    | Error\ in\ (rule|group) | Shutting\ down
    | Exiting\ because\ a\ job | WorkflowError:$ | At\ least\ one\ job\ did\ not | Removing\ output\ files\ of\ failed
    | Will\ exit\ after\ finishing | WorkflowError\ in\ file.*Snakefile | No\ job\ was\ started
    | results/\S+(,\ \S+)*$""",
    re.VERBOSE,
)
# Snakemake's words for a mistake of the user's, which ptafp replaces with its own.
_REFUSAL = re.compile(
    r"MissingRuleException|No rule to produce|MissingInputException|Missing input files for|usage: |\S+: error: "
)
_MOST_STALE = 3  # results whose reason for being made again is shown; the first reasons cause the others
_QUIET_S = 30  # between lines of progress, where they go to a file


@dataclass
class Outcome:
    """What Snakemake said about a run."""

    refusal: str = ""  # its own text, if it did not start
    failed: dict[str, str] = field(default_factory=dict)  # the rule of each failed job, by its log
    had_bad_input: bool = False  # a job ended with status 2
    was_up_to_date: bool = False
    was_interrupted: bool = False


class _Progress:
    """A bar in a terminal, and otherwise a line now and then."""

    def __init__(self) -> None:
        columns = "Steps", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        self.bar = Progress(*columns, console=console, disable=not console.is_terminal)
        self._task = self.bar.add_task("", visible=False)
        self._running: list[str] = []
        self._printed = -float("inf")

    def read(self, line: str) -> None:
        total = re.fullmatch(r"total +(\d+)", line)
        done = re.match(r"(\d+) of (\d+) steps", line)
        started = re.fullmatch(r" *(?:local)?rule ([\w.-]+):", line)
        finished = re.match(r"Finished job.*Rule: (\S+)\)", line)
        if total:
            self._show(0, int(total[1]))
        elif done:
            self._show(int(done[1]), int(done[2]))
        elif started:
            self._running.append(started[1])
        elif finished and finished[1] in self._running:
            self._running.remove(finished[1])
        self.bar.update(self._task, description=", ".join(dict.fromkeys(self._running)))

    def _show(self, done: int, total: int) -> None:
        self.bar.update(self._task, completed=done, total=total, visible=True)
        if self.bar.disable and (done == total or time.monotonic() - self._printed > _QUIET_S):
            self._printed = time.monotonic()
            console.print(f"{done} of {total} steps done")


class Follower:
    """Reads Snakemake's lines. With `echo`, all but a refusal go there unchanged."""

    def __init__(self, echo: TextIO | None) -> None:
        self.outcome = Outcome()
        self._echo, self._progress = echo, _Progress()
        self._heading = ""  # the last line that was not indented
        self._shown: set[str] = set()
        self._stale = 0
        self._rule = ""  # the last that was named

    def follow(self, lines: Iterable[str]) -> Outcome:
        self._progress.bar.disable |= self._echo is not None
        if not self._progress.bar.disable:
            self._progress.bar.start()
        try:
            for line in lines:
                self._read(line.rstrip("\n"))
        finally:
            if not self._progress.bar.disable:
                self._progress.bar.stop()
        return self.outcome

    def _read(self, line: str) -> None:
        if line.startswith("Config: "):  # logged as the Snakefile loads, where nothing marks it as a warning
            line = f"Warning: {line}"
        text = re.sub(r"\x1b\[[\d;]*m", "", line)  # without colours
        if text.strip() and not text[0].isspace():
            self._heading = text
        self._note(text)
        if _REFUSAL.match(self._heading):
            self.outcome.refusal += text + "\n"
        elif self._echo:
            print(line, file=self._echo, flush=True)
        else:
            self._progress.read(text)
            self._show(text)

    def _note(self, line: str) -> None:
        outcome = self.outcome
        outcome.had_bad_input |= bool(re.match(r"Command '.*non-zero exit status 2\.$", line))
        outcome.was_up_to_date |= line.startswith("Nothing to be done")
        outcome.was_interrupted |= line.startswith("Terminating processes on user request")
        log = re.match(r" +log: (.*) \(check log", line)
        rule = re.search(r"\brule (\S+):$", line)  # a failed group of jobs lists its rules, indented
        self._rule = rule[1] if rule else self._rule
        if log:
            outcome.failed[log[1].split(", ")[0]] = self._rule

    def _show(self, line: str) -> None:
        """Jobs that meet the same fault say the same, which is shown once."""
        kind = self._heading.partition(":")[0].lower()
        is_repeat = kind in ("error", "warning") and line in self._shown
        if " is out of date: " in line:
            self._stale += 1
            is_repeat = self._stale > _MOST_STALE
        is_cause = re.match(r" +message: (?!None$)", line)  # such as a scheduler's reason for ending a job
        if line.strip() and not is_repeat and (is_cause or not _ROUTINE.match(self._heading)):
            self._shown.add(line)
            console.print(line, style={"error": "red", "warning": "yellow"}.get(kind))
