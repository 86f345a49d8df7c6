"""Gravitational-wave signals: waveforms, antenna patterns and the conventions of their angles."""
