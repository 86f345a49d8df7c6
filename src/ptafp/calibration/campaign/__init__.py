"""Injection campaigns: what a search achieves when its noise is fitted to data that hold the source.

docs/campaigns.md has the method.

realisations                   noise and sources, drawn in the reduced coordinates
refit, common_grid, kernels    NMFP of many realisations, with the noise marginalised again on a grid
belt                           the injections behind `ptafp limits`
plan, block, summary, words    a campaign: what to inject, one job's realisations, and the result
rates                          thresholds, detection probabilities and sensitivities, with their errors
run, forecast                  a whole campaign, and those of an array table and its extensions
"""
