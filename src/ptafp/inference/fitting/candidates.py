"""From the names in `--terms` and `--try` to a pulsar's terms."""

from dataclasses import dataclass, replace

import numpy as np

from ptafp.common.errors import InputError, suggestion
from ptafp.common.pulsar import Pulsar
from ptafp.common.units import DAY_S
from ptafp.inference.fitting.objective import PulsarTerms, Term
from ptafp.noise.delays import KnownDelay
from ptafp.noise.dictionary import Entry, NoiseValues
from ptafp.noise.intrinsic import ProcessBuilder
from ptafp.noise.options import ModelOptions
from ptafp.noise.processes import COMMON, Process, kind_of
from ptafp.noise.selections import BUILT_IN, named_selection
from ptafp.noise.terms import BASES, DELAYS
from ptafp.noise.white import SelectedEcorr

_ECORR = "_ecorr"
# 30 is the custom of the arrays' releases. High-frequency noise needs modes well above those of the red noise.
_USUAL_COMPONENTS, _MORE_COMPONENTS = 30, {"hf_noise": 120}
_STARTS = {"n_earth": {"n_earth": 0.0}, "dm1yr": {"log10_Amp": -7.0, "phase": np.pi}}  # the others need a date


def first_ecorr_s(pulsar: Pulsar) -> float:
    """Where the fit of a new ECORR starts: at a tenth of the typical error, so that it hardly changes the model."""
    return float(np.median(pulsar.errors_s)) / 10


def name_of(term: Term, pulsar: str) -> str:
    if isinstance(term, SelectedEcorr):
        return term.label + _ECORR
    return term.prefix.removeprefix(pulsar).strip("_") or term.kind


@dataclass(frozen=True)
class Candidates:
    """The terms that a name stands for in one pulsar: none, one, or for `group_noise` one for each backend."""

    pulsar: Pulsar
    terms: PulsarTerms
    options: ModelOptions
    array_span_s: float

    def named(self, name: str) -> list[Term]:
        """A term that the model has already keeps its settings."""
        terms, kind = self.terms, kind_of(name)
        existing: list[Term] = [*terms.processes, *terms.delays, *terms.white.selected_ecorr]
        present = [each for each in existing if name in (name_of(each, self.pulsar.name), getattr(each, "kind", None))]
        if kind == COMMON:
            raise InputError("The common process cannot be fitted or chosen one pulsar at a time. Leave gw out.")
        if kind == name and BASES[name].selected:
            labels = filter(None, terms.white.backends.names)
            return list(
                dict.fromkeys([*present, *(term for label in labels for term in self.named(f"{name}_{label}"))])
            )
        if present:
            return present
        if kind:
            return list(self._process(name, kind))
        if name in DELAYS:
            prefix = f"{self.pulsar.name}_" + ("" if name == "n_earth" else f"{name}_")
            return [KnownDelay(name, prefix, _STARTS[name])] if name in _STARTS else []
        if name.endswith(_ECORR):
            return list(self._ecorr(name.removesuffix(_ECORR)))
        known = [*BASES, *DELAYS, *(label + _ECORR for label in (*BUILT_IN, *self.options.selections))]
        raise InputError(f"'{name}' is no noise term. {suggestion(name, set(known) - {COMMON})}")

    def _process(self, name: str, kind: str) -> list[Process]:
        cadence_days = self.options.cadence_days.get(kind)
        count = _MORE_COMPONENTS.get(kind, _USUAL_COMPONENTS)
        count = max(int(self.pulsar.span_s / DAY_S / cadence_days), 1) if cadence_days else count
        values = NoiseValues()
        values.entries["process", name, "components"] = Entry(count, name, "--terms or --try", None)
        options = replace(self.options, span="pulsar") if cadence_days else self.options
        builder = ProcessBuilder(self.pulsar, self.terms.white.backends, values, options, self.array_span_s)
        process = builder.process(name, BASES[kind], may_lack_toas=True)
        return [process] if process else []

    def _ecorr(self, label: str) -> list[SelectedEcorr]:
        backends = self.terms.white.backends
        selection = named_selection(label, backends, self.options.selections)
        if selection is None or label in backends.names:  # every backend has its own already
            return []
        ecorr = SelectedEcorr(label, selection, first_ecorr_s(self.pulsar))
        return [ecorr] if ecorr.epochs(self.pulsar, backends) else []
