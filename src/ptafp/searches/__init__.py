"""The searches: Fp and what follows it, the all-sky Bayes factor, one source, and known galaxies."""
