"""Simulated realisations on disk, and the jobs that make them.

A job does a batch of realisations, because start-up costs more than one of them. Its output is a manifest.
Each realisation has a folder of its own and a fingerprint of all that it depends on, so a job that was
killed, or whose batch has grown, does only what is missing. The manifest lists the fingerprints: Snakemake
compares small files by content, and would overlook a new result behind an equal list.
"""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from ptafp.common import store
from ptafp.common.errors import InputError
from ptafp.common.files import write_json, write_text
from ptafp.common.pulsar import Pulsar
from ptafp.common.seeds import derived_seed
from ptafp.common.units import Array
from ptafp.common.versions import VERSION
from ptafp.simulation.native import NativeEngine
from ptafp.simulation.scenario import Engine, source_truth
from ptafp.study.config import array_rows, scenario_of
from ptafp.study.plan import indices
from ptafp.study.schema import Settings

log = logging.getLogger(__name__)


@store.storable
@dataclass(frozen=True)
class Realisation:
    fingerprint: str
    residuals_s: Sequence[Array]  # by pulsar
    truth: Settings


def member(manifest: str, index: int) -> Path:
    """The folder of one realisation, beside the `batches` folder that holds the manifest."""
    return Path(manifest).parents[1] / f"{index:04d}"


def require(path: Path, rule: str) -> Path:
    if not path.exists():
        raise InputError(f"{path}: was deleted. Add `--forcerun {rule}`, which makes only what is missing.")
    return path


def load_realisation(manifest: str, index: int) -> Realisation:
    realisation: Realisation = store.load(require(member(manifest, index) / "realisation.npz", "simulate"))
    return realisation


def load_pulsars(array: str) -> list[Pulsar]:
    return list(store.load(array))


def _engine(simulation: Settings) -> Engine:
    rows = array_rows(simulation)
    if simulation["engine"] == "native":
        return NativeEngine(rows, simulation["cadence_days"])
    from ptafp.simulation.tempo2 import LibstempoEngine

    return LibstempoEngine(rows, simulation["cadence_days"], simulation["par_files"], simulation["ephemeris"])


def make_array(simulation: Settings, array: str) -> None:
    """Store the pulsars without noise: the TOAs and timing models that all realisations share."""
    store.save(array, _engine(simulation).pulsars)


def _is_current(path: Path, fingerprint: str) -> bool:
    try:
        return bool(store.load(path).fingerprint == fingerprint)
    except InputError:
        return False


def simulate(simulation: Settings, scenario: Settings, name: str, seed: int, batch: str, manifest: str) -> None:
    engine, injected = _engine(simulation), scenario_of(scenario)
    source = source_truth(injected, engine.rows, engine.pulsars)
    shared = store.fingerprint(engine.rows, engine.pulsars, injected, VERSION)
    fingerprints = {}
    for index in indices(batch):
        own_seed, folder = derived_seed(seed, name, index), member(manifest, index)
        fingerprints[index] = fingerprint = store.fingerprint(shared, own_seed)
        if _is_current(folder / "realisation.npz", fingerprint):
            continue
        residuals_s = engine.realise(injected, source.get("distance_mpc"), own_seed)
        truth = {
            "format_version": store.FORMAT_VERSION,
            "engine": simulation["engine"],
            "seed": own_seed,
            "scenario": asdict(injected),
            "source": source,
            "noise": injected.noise_values(engine.rows),
        }
        for earlier in folder.glob("pulsars/*"):
            earlier.unlink()
        for file, text in engine.files().items():
            write_text(folder / "pulsars" / file, text)
        write_json(folder / "truth.json", truth)
        store.save(folder / "realisation.npz", Realisation(fingerprint, residuals_s, truth))
        log.info("Simulated %s", folder)
    write_json(manifest, fingerprints)
