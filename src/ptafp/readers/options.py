"""What the user can choose about reading pulsars."""

from dataclasses import dataclass

from ptafp.common.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """Which pulsars to read, and how. docs/data.md describes each field under its flag."""

    pulsars: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    toas: str | None = None  # "tim" or "table" where a par file has both, or "none" to read neither
    ephemeris: str | None = None
    clock_dir: str | None = None
    allow_pickle: bool = False

    def __post_init__(self) -> None:
        if self.toas not in (None, "tim", "table", "none"):
            raise InputError(f"--toas must be tim, table or none, not '{self.toas}'.")
