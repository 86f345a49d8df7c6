"""Studies: the configuration, and the function that each workflow rule calls."""
