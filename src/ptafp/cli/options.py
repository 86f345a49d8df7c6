"""Groups of options that several commands share. Each function's parameters are the flags."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ptafp
from ptafp.cli.terminal import progress_bar
from ptafp.common.errors import InputError
from ptafp.common.files import existing_file
from ptafp.common.text import plain
from ptafp.study.schema import number_or_text

Out = Annotated[Path, Option(help="The folder for the results.", metavar="DIR")]
Seed = Annotated[int, Option(min=0, help="The seed of all random numbers.")]


def _flag(panel: str) -> Callable[..., Any]:
    return lambda text, metavar=None: Option(help=text, metavar=metavar, rich_help_panel=panel)


_data, _noise, _scan = _flag("Data"), _flag("Noise model"), _flag("Frequencies and noise draws")


def _items(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.split(",") if item.strip())


def number(text: str, flag: str) -> float:
    if isinstance(value := number_or_text(plain(text).strip()), str):
        raise InputError(f"{flag} must be a number or a fraction such as 13/3, not '{text}'.")
    return float(value)


@dataclass(frozen=True)
class Data:
    paths: list[Path]
    reading: Any
    noise: list[Path]
    model: Any

    def pulsars(self) -> Any:
        with progress_bar("Reading") as progress:
            return ptafp.read_pulsars(self.paths, self.reading, progress=progress)


def data(
    paths: Annotated[list[Path], Argument(metavar="DATA...", help="Pulsar files, or folders of them.")],
    pulsars: Annotated[str, _data("Use only these pulsars.", "A,B,...")] = "",
    exclude: Annotated[str, _data("Leave these pulsars out.", "A,B,...")] = "",
    toas: Annotated[str | None, _data("What a par file is read with: tim, table or none.")] = None,
    ephemeris: Annotated[str | None, _data("A name or a .bsp file, in place of the par file's.")] = None,
    clock_dir: Annotated[str | None, _data("A copy of the IPTA clock corrections.", "DIR")] = None,
    allow_pickle: Annotated[
        bool, Option("--allow-pickle", help="Load pickles, which can run code.", rich_help_panel="Data")
    ] = False,
    noise: Annotated[list[Path] | None, _noise("A JSON dictionary. Later ones override earlier ones.", "FILE")] = None,
    red_components: Annotated[int, _noise("Fourier components of intrinsic red noise.")] = 30,
    common_components: Annotated[int, _noise("Components of the common process.")] = 0,
    common_gamma: Annotated[str | None, _noise("Fix its spectral index, as in 13/3.", "G")] = None,
    dm_components: Annotated[int, _noise("Components of DM noise.")] = 0,
    chromatic_components: Annotated[int, _noise("Components of other chromatic noise.")] = 0,
    chromatic_index: Annotated[float | None, _noise("Its index, where the dictionary gives none.")] = None,
    span: Annotated[str, _noise("The T of intrinsic processes: array or pulsar.")] = "array",
    fixed: Annotated[str, _noise("Hold these processes at the noise files' values.", "dm_gp,gw,...")] = "",
    equad: Annotated[str | None, _noise("What a bare log10_equad is: t2equad or tnequad.")] = None,
    dm_convention: Annotated[str | None, _noise("Of DM amplitudes: enterprise or temponest.")] = None,
    par_noise: Annotated[
        bool,
        Option("--par-noise", help="Take noise values from the par files.", rich_help_panel="Noise model"),
    ] = False,
    unit_efac: Annotated[
        bool, Option("--unit-efac", help="Use EFAC = 1 where none is given.", rich_help_panel="Noise model")
    ] = False,
    backend_flag: Annotated[str | None, _noise("The TOA flag that names the backend.", "FLAG")] = None,
    ignore_noise: Annotated[list[str] | None, _noise("Leave out the parameters that match.", "PATTERN")] = None,
) -> Data:
    reading = ptafp.ReadOptions(_items(pulsars), _items(exclude), toas, ephemeris, clock_dir, allow_pickle)
    model = ptafp.ModelOptions(
        red_components=red_components,
        common_components=common_components,
        common_gamma=None if common_gamma is None else number(common_gamma, "--common-gamma"),
        dm_components=dm_components,
        chromatic_components=chromatic_components,
        chromatic_index=chromatic_index,
        span=span,
        fixed=_items(fixed),
        equad=equad,
        dm_convention=dm_convention,
        par_noise=par_noise,
        unit_efac=unit_efac,
        backend_flag=backend_flag,
        ignore_noise=tuple(ignore_noise or ()),
    )
    return Data(paths, reading, [existing_file(path) for path in noise or ()], model)


def search(
    data: Data,
    chain: Annotated[Path | None, _scan("A chain folder or file to marginalise over.", "PATH")] = None,
    burn_in: Annotated[float | None, _scan("A fraction, or rows. Default: the chain's own, or 0.25.")] = None,
    frequencies: Annotated[int | None, _scan("Scan k/T for k = 1…N. Default: 30.", "N")] = None,
    frequency_file: Annotated[Path | None, _scan("Frequencies in Hz, one a line.", "FILE")] = None,
    draws: Annotated[int | None, _scan("Chain rows to use. Default: all after the burn-in.", "N")] = None,
    seed: Seed = 0,
    device: Annotated[str, Option(help="Where JAX runs: auto, cpu or gpu.")] = "auto",
) -> Any:
    from ptafp.readers.frequencies import frequency_grid, read_frequencies
    from ptafp.statistics.device import choose_device

    # All that is quick to check comes before the TOAs are read.
    if frequency_file and frequencies is not None:
        raise InputError("Give --frequencies or --frequency-file, not both.")
    wanted = read_frequencies(frequency_file) if frequency_file else 30 if frequencies is None else frequencies
    frequency_grid(wanted, 1.0)
    samples = ptafp.read_chain(chain, burn_in) if chain else None
    choose_device(device)
    settings = {"frequencies": wanted, "chain": samples, "draws": draws, "seed": seed, "device": device}
    return ptafp.prepare(data.pulsars(), data.noise, data.model, **settings)


def with_group(group: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a function the group's flags. It gets the group's result as its first argument."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        shared = inspect.signature(group).parameters
        _, *own = inspect.signature(function).parameters.values()

        @wraps(function)
        def combined(**flags: Any) -> Any:
            return function(group(**{name: flags.pop(name) for name in shared}), **flags)

        parameters = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in (*own, *shared.values())]
        combined.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        combined.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return combined

    return decorate


with_data = with_group(data)
with_search = with_group(with_data(search))
