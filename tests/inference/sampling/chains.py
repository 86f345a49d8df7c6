"""A bare chain, without the driver's stopping rule or its folder."""

from ptafp.inference.sampling.blocks import NoiseChain


def sampled(route, folder, seed, blocks, temperature=1):
    chain = NoiseChain(route, folder, seed, blocks, temperature=temperature)
    chain.extend(blocks)
    return chain.samples
