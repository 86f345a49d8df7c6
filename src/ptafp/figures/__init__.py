"""Figures. They draw stored results, and compute no statistic of the data."""
