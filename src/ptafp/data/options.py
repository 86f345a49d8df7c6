"""What the user can choose about reading pulsars."""

from dataclasses import dataclass
from typing import Literal

from ptafp.common.options import Options, option


@dataclass(frozen=True)
class ReadOptions(Options, argument="ReadOptions.{}"):
    """Which pulsars to read, and how. Each field's text is below, and docs/data.md says more under its flag.

    Example:
        ReadOptions(exclude=("J1946+3417",), ephemeris="DE440")
    """

    pulsars: tuple[str, ...] = option((), "Use only these pulsars.", metavar="A,B,...")
    exclude: tuple[str, ...] = option((), "Leave these pulsars out.", metavar="A,B,...")
    toas: Literal["tim", "table", "none"] | None = option(None, "What a par file is read with.")
    ephemeris: str | None = option(None, "A name or a .bsp file, in place of the par file's.")
    clock_dir: str | None = option(None, "A copy of the IPTA clock corrections.", metavar="DIR")
    allow_pickle: bool = option(False, "Load pickles, which can run code.")
    timing_package: Literal["pint", "tempo2"] = option(
        "pint", "Read par and tim files with PINT, or with tempo2 through libstempo."
    )
    exclude_mjd: tuple[str, ...] = option((), "Leave out the TOAs of these dates.", metavar="FIRST-LAST,...")
    same_pulsar: Literal["refuse", "merge", "best"] = option(
        "refuse", "For a pulsar that is given twice: refuse it, merge the TOAs, or use the more sensitive copy."
    )
