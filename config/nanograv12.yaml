# The NANOGrav 12.5-year data set (Alam et al. 2021), with the paper's noise model.
datasets:
  nanograv12:
    manifest: nanograv12
    data: [narrowband]
    read:
      exclude: [J1946+3417, J2322+2057]  # under three years of data
    noise:
      - noise/channelized_12p5yr_v3_full_noisedict.json
      - noise/12p5yr_maxlike.json
    model: {red_components: 30, common_components: 5, common_gamma: 13/3}
    chain: sample  # chain/chain_1.npz is the published chain
    sampler:
      min_samples: 20000
      priors: {gw_log10_A: [-18, -14]}
    frequencies: 30
    draws: 20000
    highlight_hz: 5.15e-8
    skymap: {at_hz: [3.19e-8, 5.15e-8]}
