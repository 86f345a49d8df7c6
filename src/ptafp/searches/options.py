"""What the user can choose about the frequencies and the noise draws of any statistic."""

from dataclasses import dataclass
from pathlib import Path

from ptafp.common.limits import MAX_DRAWS, MAX_FREQUENCIES
from ptafp.common.options import Options, option

DEFAULT_FREQUENCIES = 30


@dataclass(frozen=True, kw_only=True)
class GridOptions(Options):
    frequencies: int | None = option(
        None,
        f"Scan k/T for k = 1…N. Default: {DEFAULT_FREQUENCIES}, unless the statistic has a grid of its own.",
        ge=1,
        le=MAX_FREQUENCIES,
        metavar="N",
    )
    frequency_file: Path | None = option(None, "Frequencies in Hz, one a line, in place of k/T.", metavar="FILE")


@dataclass(frozen=True, kw_only=True)
class DrawOptions(Options):
    burn_in: float | None = option(None, "A fraction of the chain, or rows. Default: its own, or 0.25.", ge=0)
    chain_model: int | None = option(None, "For a HyperModel chain: use the rows of this model (nmodel, rounded).")
    accept_other_chain: bool = option(False, "Use a chain that ptafp sampled with another model or other data.")
    draws: int | None = option(
        None, "Chain rows to use. Default: all after the burn-in.", ge=1, le=MAX_DRAWS, metavar="N"
    )
