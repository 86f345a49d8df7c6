"""Noise dictionaries, merged into one set of values for each pulsar."""

import json
import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from ptafp.common.errors import InputError, listing
from ptafp.common.files import PathLike, existing_file
from ptafp.common.names import is_catalogue_name
from ptafp.common.text import parse_number, read_text
from ptafp.noise.options import ModelOptions
from ptafp.noise.spelling import CHALLENGE_EQUAD, ParsedKey, Spelling, parse_common_key, parse_pulsar_key

log = logging.getLogger(__name__)
NoiseInput = PathLike | Mapping[str, Any]
Slot = tuple[str, str, str]  # family, group, quantity
_MOST_LEVELS = 3
_FREE_SPECTRUM = re.compile(r"rho(\(\d+\))?$", re.IGNORECASE)  # discovery adds the length: crn_log10_rho(30)
_COUNTED = {"red_noise": "red|rn|rednoise", "dm_gp": "dm|dmgp", "chrom_gp": "chrom|chromatic|cn|scattering"}
_TOO_DEEP = "is nested too deeply for a noise dictionary. Group its values by pulsar and backend at most."


@dataclass(frozen=True)
class Entry:
    """One value, with its key and file as the user wrote them."""

    value: float
    key: str
    source: str
    parsed: ParsedKey | None  # None for a key that means nothing to ptafp

    def __str__(self) -> str:
        return f"{self.source}: {self.key}"


class NoiseValues:
    """The values of one pulsar, or of the common process. It remembers which ones the model took."""

    def __init__(self) -> None:
        self.entries: dict[Slot, Entry] = {}
        self.taken: set[Slot] = set()

    def take(self, family: str, group: str, quantity: str) -> Entry | None:
        slot = (family, group, quantity)
        self.taken.add(slot)
        return self.entries.get(slot)

    def take_all(self, family: str, group: str) -> None:
        self.taken |= {slot for slot in self.entries if slot[:2] == (family, group)}

    def groups(self, family: str) -> dict[str, Entry]:
        """The processes, backends or events that have values, each with one of its entries."""
        return {slot[1]: self.entries[slot] for slot in sorted(self.entries) if slot[0] == family}

    def left_over(self) -> list[Entry]:
        return [entry for slot, entry in self.entries.items() if slot not in self.taken]


class _JsonObject(tuple[tuple[str, Any], ...]):
    """The pairs of a JSON object, with any repeats."""


def dictionary_files(path: PathLike) -> list[Path]:
    """The file itself, or a folder's JSON files in the order of their names."""
    if not Path(path).is_dir():
        return [existing_file(path)]
    files = sorted(file for file in Path(path).iterdir() if file.suffix.lower() == ".json" and file.name[0] != ".")
    if not files:
        raise InputError(f"{path}: is a folder without a .json file. Give a noise dictionary, or a folder of them.")
    return files


def read_dictionary(noise: NoiseInput) -> tuple[str, list[tuple[str, Any]]]:
    """The name to cite, and the (key, value) pairs with any repeats."""
    if isinstance(noise, Mapping):
        return "noise dictionary", _flattened("noise dictionary", noise.items())
    try:
        pairs = json.loads(read_text(noise), object_pairs_hook=_JsonObject)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{noise}, line {error.lineno}: is not valid JSON ({error.msg}). If it is truncated, copy it again."
        ) from error
    except RecursionError:
        raise InputError(f"{noise}: {_TOO_DEEP}") from None
    if not isinstance(pairs, _JsonObject):
        raise InputError(f'{noise}: must be one JSON object, such as {{"J1909-3744_efac": 1.0}}.')
    return str(noise), _with_named_counts(Path(noise), _flattened(str(noise), pairs))


def _with_named_counts(file: Path, pairs: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """EPTA's red_dict.json, dm_dict.json and chrom_dict.json give counts of components under the pulsars' bare names.

    Only the file's name says of which process.
    """
    if not pairs or not all(is_catalogue_name(key) for key, _ in pairs):
        return pairs
    words = re.split(r"[^a-z]+", file.stem.lower())
    kinds = {kind for word in words for kind, pattern in _COUNTED.items() if re.fullmatch(pattern, word)}
    if len(kinds) != 1:
        raise InputError(
            f"{file}: gives a number for each pulsar, and does not say of what. If these are counts of components, "
            "name the file red_dict.json, dm_dict.json or chrom_dict.json, or name the keys as "
            f"{pairs[0][0]}_dm_gp_components."
        )
    (kind,) = kinds
    return [(f"{key.strip()}_{kind}_components", value) for key, value in pairs]


def _flattened(source: str, pairs: Iterable[tuple[str, Any]], outer: tuple[str, ...] = ()) -> list[tuple[str, Any]]:
    """Join nested keys with underscores: {"J1909-3744": {"efac": 1}} gives J1909-3744_efac."""
    if len(outer) > _MOST_LEVELS:
        raise InputError(f"{source}: {_TOO_DEEP}")
    flat = []
    for key, value in pairs:
        is_whole = bool(outer) and str(key).startswith(f"{outer[0]}_")  # it repeats the pulsar's name
        path = (*outer, str(key))
        whole = key if is_whole else "_".join(path)
        if isinstance(value, Mapping | _JsonObject):
            flat += _flattened(source, value.items() if isinstance(value, Mapping) else value, path)
        elif isinstance(value, list | np.ndarray) and np.iterable(value) and _FREE_SPECTRUM.search(str(key)):
            flat += [(f"{whole.partition('(')[0]}_{mode}", item) for mode, item in enumerate(value)]
        else:
            flat.append((whole, value))
    return flat


def is_ignored(key: str, options: ModelOptions, source: str = "") -> bool:
    """A pattern is for a key in any file, or is `FILE:KEY`."""
    return any(
        fnmatchcase((f"{source}:{key}" if ":" in pattern and ":" not in key else key).lower(), pattern.lower())
        for pattern in options.ignore_noise
    )


class ArrayValues:
    """Every pulsar's values. Each dictionary that is added overrides the ones before it."""

    def __init__(self, backends: Mapping[str, tuple[str, ...]], options: ModelOptions) -> None:
        self.pulsars = {name: NoiseValues() for name in backends}
        self.common = NoiseValues()
        self.other_pulsars: dict[str, str] = {}  # those that have values and are not analysed, each with a file
        self._backends, self._options, self._spelling = backends, options, Spelling(backends)

    def is_for_others(self, pairs: Iterable[tuple[str, Any]]) -> bool:
        """Whether a dictionary names no analysed pulsar, and is not just for the common process."""
        names = [self._spelling.split(key) for key, _ in pairs]
        only_common = bool(names) and all(parse_common_key(rest) or rest == "n_earth" for _, rest in names)
        return not only_common and not any(pulsar for pulsar, _ in names)

    def add(self, source: str, pairs: Iterable[tuple[str, Any]], owner: str | None = None) -> None:
        """`owner` is the pulsar whose own file holds this dictionary."""
        added: dict[tuple[str | None, Slot], Entry] = {}
        strangers = []
        for key, pulsar, rest, value in self._addressed(source, list(pairs), owner):
            parsed = parse_pulsar_key(rest) if pulsar else parse_common_key(rest)
            if pulsar is None and parsed is None:
                if is_catalogue_name(rest.split("_")[0]):
                    self.other_pulsars.setdefault(rest.split("_")[0], source)
                else:
                    strangers.append(key)
                continue
            entry = Entry(_number(value, parsed, f"{source}: {key}"), key, source, parsed)
            for slot in self._slots(pulsar, entry):
                earlier = added.setdefault((pulsar, slot), entry)
                if parsed and (earlier.value != entry.value or _convention(earlier) != _convention(entry)):
                    raise InputError(f"{source}: {earlier.key} and {key} set the same thing. Keep one.")
        for (pulsar, slot), entry in added.items():
            (self.pulsars[pulsar] if pulsar else self.common).entries[slot] = entry
        if strangers:
            log.warning("%s: %s name no analysed pulsar and are not used", source, listing(strangers, 3))

    def _addressed(
        self, source: str, pairs: list[tuple[str, Any]], owner: str | None
    ) -> Iterator[tuple[str, str | None, str, Any]]:
        """(key, its pulsar, the rest of its name, value) of each pair that is not left out.

        enterprise_extensions names no pulsar in `n_earth`. In one pulsar's dictionary it is that pulsar's, and
        otherwise it is for all that have none of their own.
        """
        names = [self._spelling.split(key) for key, _ in pairs]
        beginnings = {pulsar or rest.split("_")[0] for pulsar, rest in names}
        named = {name for name in beginnings if name in self.pulsars or is_catalogue_name(name)}
        named = {owner} if owner else named
        with_density = {pulsar for pulsar, rest in names if rest.lower().endswith("n_earth")}
        sharing = [name for name in self.pulsars if (len(named) != 1 or name in named) and name not in with_density]
        for (key, value), (pulsar, rest) in zip(pairs, names, strict=True):
            bare = None if pulsar else rest.lower()
            if (
                is_ignored(key.strip(), self._options, source) or bare == "nmodel"
            ):  # that is a sampler's, and no noise value
                continue
            for each in sharing if bare == "n_earth" else [pulsar]:
                yield key, each, rest, value

    def _slots(self, pulsar: str | None, entry: Entry) -> list[Slot]:
        parsed = entry.parsed
        if parsed is None:
            return [("unknown", entry.key, "")]
        if parsed.family != "white" or pulsar is None:
            return [(parsed.family, parsed.group, parsed.quantity)]
        backends = self._backends[pulsar]
        if parsed.group in backends and parsed.group:
            chosen = [parsed.group]
        else:  # a key without a backend is for all of them
            chosen = [name for name in backends if parsed.group.lower() in ("", name.lower())]
        # The two EQUAD conventions share a slot, so that one overrides the other and they never add.
        quantity = "equad" if _convention(entry) else parsed.quantity
        return [("white", name, quantity) for name in chosen or [parsed.group]]


def _convention(entry: Entry) -> str | None:
    quantity = entry.parsed.quantity if entry.parsed else ""
    return quantity if quantity in ("log10_t2equad", "log10_tnequad", "log10_equad", CHALLENGE_EQUAD) else None


def _number(value: Any, parsed: ParsedKey | None, where: str) -> float:
    if parsed is None:
        return math.nan
    if value is None and parsed.quantity == "components":
        return 0.0
    return parse_number(value if isinstance(value, str) else str(value), where)
