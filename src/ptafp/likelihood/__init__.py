"""Products (x|y) = xᵀ C⁻¹ y under the noise covariance C, for single pulsars and for a correlated array.

covariance                one pulsar under one draw of the noise, factored by LAPACK
solver                    the interface for a whole array and many draws, which LAPACK implements too
lanes, tiles              a faster solver for the noise likelihood
compiled                  a faster solver for the products of a few vectors
jax_solver                a faster solver for the products of the templates, on the `device` that the user chose
products                  the products P and Q of the templates, and 2Fp from them
correlated                the array, when its common process is correlated between pulsars
band, tridiagonal         any waveform in reduced coordinates; all amplitudes of one red process at once

Only `lanes`, `tiles`, `compiled` and `tridiagonal` import Numba, and only `jax_solver` and `device` import JAX.
"""
