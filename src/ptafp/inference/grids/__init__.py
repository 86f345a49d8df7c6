"""Grids over each pulsar's red noise and over the common process."""
