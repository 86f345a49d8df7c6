"""Integrals over the noise: grids, chains, sequential Monte Carlo and the fit of the white noise."""
