"""From TOAs to noise values: the fit of each pulsar, the choice of its terms, and the check of the result."""
