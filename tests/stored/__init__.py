"""Files that earlier releases wrote. They are never made again.

`1/` is from commit 19ea5b2. `3b3d029.zip` is from that commit, for `builders.array(3, epochs=20, channels=2)`, `MODEL`
and seed 0. It is an archive because HDF5 files and chains are mostly air.

| In the archive | What it is |
|---|---|
| `pulsars.npz`, `noise.json`, `targets.csv` | The input |
| `finished/` | Two chains, sampled with `SAMPLER` |
| `killed/`, `killed_enterprise/` | Two chains, and one of the enterprise likelihood, killed after their first block |
| `killed_source/` | A run of `SOURCE` from the finished chains, killed after its first block |
| `results/`, `targeted/`, `fit/` | The result of every command |
| `reduced.npz`, `realisation.npz`, `plan.npz`, `block_*.npz` | What the workflow's rules hand to each other |
"""

import json
import shutil
from pathlib import Path

import ptafp
from ptafp.common import store

MODEL = ptafp.ModelOptions(red_components=4, common_components=3, common_gamma=13 / 3)
SAMPLER = ptafp.SamplerOptions(ess_common=5, ess_other=5, min_samples=10, chains=2)
SOURCE = {"frequency_range": (8e-9, 1e-8), "runs": 2, "particles": 8, "ess": 1e4, "max_samples": 320}


def unpacked(folder):
    """Unpack the archive into this folder, and return its pulsars and their noise."""
    shutil.unpack_archive(Path(__file__).with_name("3b3d029.zip"), folder)
    return store.load(folder / "pulsars.npz"), json.loads((folder / "noise.json").read_text())
