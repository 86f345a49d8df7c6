"""Touch the TOAs once: whiten, project out the timing model, and keep a few small matrices."""
