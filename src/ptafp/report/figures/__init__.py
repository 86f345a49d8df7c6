"""Figures. They draw stored results, and compute no statistic of the data.

The workflow imports every module here to plan its jobs, so each leaves matplotlib and xarray to its functions.
"""
