"""Gravitational-wave signals: waveforms, antenna patterns and the conventions of their angles.

conventions   the angles, the strain, and how strongly each pulsar responds
waveform      the interface that every waveform has, and many sources at once
circular      the waveform of a circular orbit
binaries      one source, as a user gives it
population    random sources that do not evolve
compiled      what the compiled loops share
"""
