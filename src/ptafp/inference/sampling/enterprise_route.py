"""The paper's route: enterprise's likelihood, with enterprise_extensions' jumps."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.patches import mend_stale_priors, mend_stock_jumps
from ptafp.common.pulsar import Labels, Pulsar
from ptafp.common.seeds import seed_global_state, stream
from ptafp.common.store import fingerprint
from ptafp.common.units import Array
from ptafp.inference.sampling.routes import Route
from ptafp.noise.model import NoiseModel
from ptafp.noise.processes import COMMON, RED, Process, sinusoids
from ptafp.noise.white import SelectedEcorr
from ptafp.reduction.columns import total_delay
from ptafp.reduction.reduced import ReducedArray
from ptafp.reduction.reducer import reduce_array
from ptafp.reduction.whiten import epoch_matrix

try:
    from enterprise.signals import (
        gp_signals,
        parameter,
        selections,
        signal_base,
        utils,
        white_signals,
    )
    from enterprise_extensions.sampler import setup_sampler
except ImportError as error:
    raise InputError(
        f"The enterprise likelihood needs enterprise and enterprise_extensions ({error}). Install SuiteSparse "
        "and ptafp's `enterprise` extra; in a checkout, ./check does both."
    ) from error


def enterprise_pulsar(pulsar: Pulsar, model: NoiseModel) -> Any:
    """What enterprise's signals read of a pulsar: sorted by time, with any known delays subtracted."""
    if pulsar.dm is not None:
        raise InputError(f"{pulsar.source}: wideband TOAs need --likelihood reduced.")
    order = np.argsort(pulsar.toas_s, kind="stable")
    delay_s = total_delay(pulsar, model.delays[pulsar.name])
    design = pulsar.design_matrix.toarray()[order]
    lengths = np.linalg.norm(design, axis=0)
    return SimpleNamespace(
        name=pulsar.name,
        toas=pulsar.toas_s[order],
        residuals=(pulsar.residuals_s - delay_s)[order],
        toaerrs=pulsar.errors_s[order],
        freqs=pulsar.radio_mhz[order],
        Mmat=design[:, lengths > 0] / lengths[lengths > 0],
        pos=pulsar.position,
        flags={},
        backend_flags=np.char.add("b", model.white[pulsar.name].backends.codes[order].astype(str)),
    )


def _white_signal(name: str, model: NoiseModel) -> tuple[Any, dict[str, float]]:
    white, by_backend = model.white[name], selections.Selection(selections.by_backend)
    signal = white_signals.MeasurementNoise(efac=parameter.Constant(), selection=by_backend)
    values = {f"{name}_b{code}_efac": efac for code, efac in enumerate(white.efac)}
    for key, sizes_s, term in (
        ("log10_tnequad", white.equad_s, white_signals.TNEquadNoise),
        ("log10_ecorr", white.ecorr_s, white_signals.EcorrKernelNoise),
    ):
        if sizes_s.any():
            signal += term(**{key: parameter.Constant()}, selection=by_backend)
            values |= {f"{name}_b{code}_{key}": np.log10(max(size, 1e-20)) for code, size in enumerate(sizes_s)}
    return signal, values


def _fixed_basis(columns: Array, labels: Array) -> Any:
    """A basis that ptafp has built, as enterprise takes one."""
    return parameter.Function(lambda toas: (columns, labels))


def _ecorr_signal(ecorr: SelectedEcorr, pulsar: Pulsar, backends: Labels) -> Any:
    columns = epoch_matrix(ecorr.epochs(pulsar, backends), len(pulsar.toas_s)).toarray()
    basis = _fixed_basis(columns[np.argsort(pulsar.toas_s, kind="stable")], np.ones(columns.shape[1]))
    return gp_signals.BasisGP(parameter.Function(lambda ones: ecorr.size_s**2 * ones), basis, name=ecorr.label)


def _process_signal(process: Process, parameters: dict[str, Any], pulsar: Pulsar, backends: Labels) -> Any:
    arguments = [parameters[name] for name in process.parameters]
    if process.is_power_law and process.kind in (RED, COMMON):
        # enterprise's own, as in enterprise_extensions' blocks: its jumps look for that signal's name.
        spectrum = utils.powerlaw(log10_A=arguments[0], gamma=arguments[1])
        size = {"components": process.components, "Tspan": process.span_s}
        modes = None if process.is_harmonic else process.frequency_hz
        return gp_signals.FourierBasisGP(spectrum, **size, modes=modes, name=process.kind)
    keywords = [f"value_{i}" for i in range(len(arguments))]

    def variances(_: Array, **values: float) -> Array:
        return np.repeat(process.variances(*(values[keyword] for keyword in keywords)), 2)

    columns = sinusoids(pulsar.toas_s, process.frequency_hz) * process.weights(pulsar, backends)[:, None]
    basis = _fixed_basis(columns[np.argsort(pulsar.toas_s, kind="stable")], np.repeat(process.frequency_hz, 2))
    spectrum = parameter.Function(variances, **dict(zip(keywords, arguments, strict=True)))
    return gp_signals.BasisGP(spectrum, basis, name=process.prefix.removeprefix(f"{pulsar.name}_"))


def enterprise_pta(pulsars: Sequence[Pulsar], model: NoiseModel, bounds: Array) -> Any:
    parameters = {
        name: parameter.Constant(low)(name) if low == high else parameter.Uniform(low, high)(name)
        for name, (low, high) in zip(model.red.parameters, bounds.tolist(), strict=True)
    }
    collections = []
    constants: dict[str, float] = {}
    for pulsar in pulsars:
        signal, values = _white_signal(pulsar.name, model)
        # It must come first: it wraps the white noise that is added to it.
        signal = gp_signals.MarginalizingTimingModel(use_svd=True) + signal
        white = model.white[pulsar.name]
        for ecorr in white.selected_ecorr:
            signal += _ecorr_signal(ecorr, pulsar, white.backends)
        for process in model.red.processes[pulsar.name]:
            signal += _process_signal(process, parameters, pulsar, white.backends)
        collections.append(signal(enterprise_pulsar(pulsar, model)))
        constants |= values
    pta = signal_base.PTA(collections)
    pta.set_default_params(constants | {name: model.red.given[name] for name in model.red.fixed})
    mend_stale_priors(pta)
    return pta


def stock_sampler(pta: Any, folder: Path) -> Any:
    """enterprise_extensions' sampler, made repeatable, and to work on NumPy 2.4."""
    sampler = setup_sampler(pta, outdir=str(folder), resume=True)
    sampler.verbose = False
    mend_stock_jumps(sampler.jp)
    return sampler


@dataclass
class EnterpriseRoute(Route):
    pulsars: Sequence[Pulsar]
    model: NoiseModel
    bounds: Array

    # The thinning, burn-in and weights of the jumps are those customary with enterprise_extensions' sampler.
    thin: ClassVar[int] = 10
    block: ClassVar[int] = 100
    burn_in: ClassVar[float] = 0.25
    schedule: ClassVar[dict[str, int]] = {"SCAMweight": 30, "AMweight": 15, "DEweight": 50}

    def identity(self) -> str:
        return fingerprint(self.pulsars, self.model.white, self.model.delays, self.model.red.processes)

    def reduced(self) -> ReducedArray:
        return reduce_array(self.pulsars, self.model, np.zeros(0))

    def start(self, folder: Path, seed: int, beta: float, fractions: Array | None = None) -> tuple[Any, Array]:
        red = self.model.red
        pta = enterprise_pta(self.pulsars, self.model, self.bounds)
        if tuple(pta.param_names) != red.free:
            raise RuntimeError("enterprise orders its parameters otherwise than ptafp does")
        low, high = self.priors.T
        if fractions is not None:
            return stock_sampler(pta, folder), low + fractions * (high - low)
        given = np.array([red.given.get(name, np.nan) for name in red.free])
        usable = (given > low) & (given < high)
        return stock_sampler(pta, folder), np.where(usable, given, stream(seed, "start").uniform(low, high))

    def seed_block(self, seed: int, block: int) -> None:
        seed_global_state(seed, "jumps", block)

    def uniforms(self, seed: int, count: int) -> Array:
        self.seed_block(seed, 0)
        return np.random.random(count)
