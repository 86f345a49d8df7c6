"""The Bayes factor on 67 real pulsars: its cost, and its limit maps beside NANOGrav's."""

import time
from collections.abc import Iterator

import numpy as np

import ptafp
from benchmarks.arrays import RELEASE, SHARED
from benchmarks.process import call
from ptafp.common.pulsar import array_interval

FIFTEEN = SHARED / "data" / "ng15"
PUBLISHED = SHARED / "published" / "ng15_limit_map.npz"
NOISE = FIFTEEN / "noise" / "white_67_with_stand_ins.json"
MODEL = ptafp.ModelOptions(red_components=30, common_components=14, common_gamma=13 / 3)
# These have no 15-year file in the test data, so their 12.5-year data stand in.
STAND_INS = ("B1937+21", "J0636+5128", "J1012+5307", "J1600-3053", "J1643-1224", "J1713+0747", "J1909-3744")


def sixty_seven() -> list:
    older = ptafp.read_pulsars(RELEASE / "narrowband", ptafp.ReadOptions(pulsars=STAND_INS, toas="table"))
    return sorted(ptafp.read_pulsars(FIFTEEN / "hdf5") + older, key=lambda pulsar: pulsar.name)


def search(every_pulsar: int = 1, every_frequency: int = 1, **options) -> dict:
    """With all other defaults, on 120 frequencies k/4T or on an even share of them and of the pulsars."""
    pulsars = sixty_seven()
    frequency_hz = np.arange(2, 122)[::every_frequency] / (4 * array_interval(pulsars)[1])
    start = time.process_time()
    prepared = ptafp.prepare(pulsars[::every_pulsar], NOISE, MODEL, frequencies=frequency_hz, fits_noise=True)
    reduced = time.process_time()
    result = ptafp.bayes_factors(prepared, **options)
    return {
        "reduction_s": reduced - start,
        "cpu_s": time.process_time() - start,
        "converged": int(result.converged.sum()),
        "pulsars": result.sizes["pulsar"],
        "frequencies": result.sizes["frequency_hz"],
    }


def beside_published(which: slice | list[int] = slice(None)) -> Iterator[tuple[float, ...]]:
    """At the middle of each published bin: nHz, ln B, our limit, and the maps' median ratio and log correlation."""
    published = np.load(PUBLISHED)
    frequency_hz = np.sqrt(published["F_edges"][1:] * published["F_edges"][:-1])[which]
    prepared = ptafp.prepare(sixty_seven(), NOISE, MODEL, frequencies=frequency_hz, fits_noise=True)
    result = ptafp.bayes_factors(prepared, scrambles=0, background=False)
    for i, theirs in enumerate(published["UL_skies"][which]):
        own = result.isel(frequency_hz=i)
        ours = own.strain_limit_map.values
        agreement = np.median(ours / theirs), np.corrcoef(np.log(ours), np.log(theirs))[0, 1]
        yield frequency_hz[i] * 1e9, own.log_bayes_factor.item(), own.strain_limit.item(), *agreement


def cost(**options) -> Iterator[str]:
    sixty_seven()  # fills the cache, so that PINT is not in the figures
    fewer_pulsars = call("bayes:search", every_pulsar=4, every_frequency=4, **options)  # the first also compiles
    fewer_frequencies, whole = call("bayes:search", every_frequency=4, **options), call("bayes:search", **options)
    yield (
        f"Bayes factors of {whole['pulsars']} real pulsars at {whole['frequencies']} frequencies, with 192-pixel maps "
        f"and 400 scrambles: {whole['cpu_s']:.0f} CPU s, of which {whole['reduction_s']:.0f} are the reduction, "
        f"{whole['wall_s']:.0f} s as a whole process, and {whole['peak_mb']:.0f} MB. {whole['converged']} converged."
    )
    for name, small, large in (
        ("pulsars", fewer_pulsars, fewer_frequencies),
        ("frequencies", fewer_frequencies, whole),
    ):
        yield (
            f"From {small[name]} to {large[name]} {name}: {large['cpu_s'] / small['cpu_s']:.1f} times the time, and "
            f"{large['peak_mb'] / small['peak_mb']:.1f} times the memory"
        )


def steady_cost() -> Iterator[str]:
    return cost(pulsar_term="steady", background=False)


def maps() -> Iterator[str]:
    for nanohertz, log_factor, limit, ratio, correlation in beside_published():
        yield (
            f"{nanohertz:.2f} nHz: ln B {log_factor:.2f} and limit {limit:.3g}. Against NANOGrav's map, the median "
            f"ratio is {ratio:.2f} and the correlation {correlation:.2f}"
        )
