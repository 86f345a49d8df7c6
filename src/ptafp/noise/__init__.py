"""The noise model: which processes each pulsar has, and where each value came from."""
