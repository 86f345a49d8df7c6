"""Noise posteriors with PTMCMCSampler."""
