# The NANOGrav 15-year data set (Agazie et al. 2023), with its common uncorrelated red noise model.
datasets:
  nanograv15:
    manifest: nanograv15
    data: [.]  # the HDF5 pulsars, and any par files for their orbital periods
    read:
      toas: none
    noise:
      - noise/15yr_wn_dict.json
      - noise/optstat_ml_gamma4p33.json
    model: {red_components: 30, common_components: 14, common_gamma: 13/3}
    sampler:
      min_samples: 5000
    frequencies: 30
    draws: 5000
