"""Products under the noise covariance, for single pulsars and for a correlated array."""
