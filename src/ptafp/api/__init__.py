"""The steps from pulsars to a search or a chain, as the commands and the workflow take them."""
