"""Simulated arrays: the table, the injections and the two engines."""
