"""The steps from pulsars to a search or a chain, as the commands and the workflow take them."""

from ptafp.api.chain import sample
from ptafp.reduction.modelled import Noise, modelled
from ptafp.searches.prepare import prepare

__all__ = ["Noise", "modelled", "prepare", "sample"]
