"""Simulated realisations on disk, and the jobs that make them."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Engine, source_truth
from ptafp.common import store
from ptafp.common.code import code_hash
from ptafp.common.files import write_json, write_text
from ptafp.common.pulsar import Pulsar
from ptafp.common.seeds import derived_seed
from ptafp.common.units import Array
from ptafp.pipeline import provenance
from ptafp.pipeline.batches import indices, member
from ptafp.pipeline.settings import ArraySettings, ScenarioSettings

log = logging.getLogger(__name__)


@store.storable
@dataclass(frozen=True)
class Realisation:
    fingerprint: str  # of the residuals
    residuals_s: Sequence[Array]  # by pulsar
    truth: dict[str, Any]


def realisation_file(manifest: str, index: int) -> Path:
    return member(manifest, index) / "realisation.npz"


def load_realisation(manifest: str, index: int) -> Realisation:
    realisation: Realisation = store.load(realisation_file(manifest, index))
    return realisation


def load_pulsars(array: str) -> list[Pulsar]:
    return list(store.load(array))


def _engine(simulation: ArraySettings, array: str | None = None) -> Engine:
    provenance.note_read(simulation.files())
    rows = simulation.rows()
    if simulation.engine == "native":
        return NativeEngine(rows, simulation.cadence_days, load_pulsars(array) if array else None)
    from ptafp.calibration.simulation.tempo2 import LibstempoEngine

    return LibstempoEngine(rows, simulation.cadence_days, simulation.par_files, simulation.ephemeris)


def make_array(simulation: ArraySettings, array: str) -> None:
    """Store the pulsars without noise: the TOAs and timing models that all realisations share."""
    store.save(array, _engine(simulation).pulsars)


def simulate(
    simulation: ArraySettings,
    scenario: ScenarioSettings,
    name: str,
    seed: int,
    batch: str,
    manifest: str,
    array: str | None = None,
) -> None:
    engine, injected = _engine(simulation, array), scenario.injected
    source = source_truth(injected, engine.rows, engine.pulsars)
    shared = store.fingerprint(engine.rows, engine.pulsars, injected, simulation.engine, code_hash(__name__))

    def make(file: Path, realisation_seed: int) -> None:
        residuals_s = engine.realise(injected, source.get("distance_mpc"), realisation_seed)
        truth = {
            "format_version": store.FORMAT_VERSION,
            "engine": simulation.engine,
            "seed": realisation_seed,
            "scenario": asdict(injected),
            "source": source,
            "noise": injected.noise_values(engine.rows),
        }
        _write_timing_files(file, engine.files())
        write_json(file.with_name("truth.json"), truth)
        provenance.note_written([file.with_name("truth.json")])
        store.save(file, Realisation(store.fingerprint(residuals_s), residuals_s, truth))
        log.info("Simulated %s", file.parent)

    made = {}
    for index in indices(batch):
        realisation_seed, file = derived_seed(seed, name, index), realisation_file(manifest, index)
        identity = provenance.identity_of(shared, realisation_seed)
        made[index] = provenance.keep_current(file, identity, [], partial(make, file, realisation_seed))
    write_json(manifest, made)


def _write_timing_files(realisation: Path, files: dict[str, str]) -> None:
    """They take the place of those that were written with the last realisation here, and of no others."""
    folder, earlier = realisation.with_name("pulsars"), provenance.record_of(realisation)
    for path in map(Path, earlier.written if earlier else ()):
        if path.parent == folder:
            path.unlink(missing_ok=True)
    for name, text in files.items():
        write_text(folder / name, text)
        provenance.note_written([folder / name])
