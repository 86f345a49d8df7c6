"""Bases whose weights come from the radio frequency, or from a selection of the TOAs."""

from dataclasses import replace

from ptafp.noise.terms.interfaces import Basis
from ptafp.noise.terms.power_law import AMPLITUDE

RED = Basis("red_noise", spellings=r"rednoise|red|rn", option="red_components")
DISPERSION = Basis("dm_gp", index=2.0, spellings=r"dm_noise|dm", option="dm_components")
CHROMATIC = Basis(
    "chrom_gp", index=None, spellings=r"chromatic_gp|chrom|cn_(?P<index>[\d.]+)_gp", option="chromatic_components"
)
HIGH_FREQUENCY = Basis("hf_noise")  # a second achromatic process, which is given more components
BAND = Basis("band_noise", selected=True)
SYSTEM = Basis("group_noise", spellings=r"system_noise", selected=True, ends_at_cadence=True)
COMMON = Basis(
    "gw",
    spellings=r"gwb|(gwb?_)?(crn|curn|hd)",
    option="common_components",
    parameters={"log10_A": replace(AMPLITUDE, prior=(-18.0, -11.0))},
)
