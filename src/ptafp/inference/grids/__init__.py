"""Grids over each pulsar's red noise and over the common process.

prior, cases      which noise parameters are integrated, and for which data and frequencies
red_noise         one pulsar's likelihood over (log10 A, γ), and draws from it
pulsar_noise      the same likelihood as a quadrature rule, whose nodes also carry a sinusoid's P and Q
common_process    the array's likelihood over the common process's (log10 A, γ)
"""
