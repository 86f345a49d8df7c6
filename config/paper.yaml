# The simulation study of Sardesai, Freedman, Vigeland & Witt (arXiv:2511.01919), at its full size.
# config.yaml defines the paper's own scenarios and analyses.

study: paper

include:
  - white  # white noise, 150 frequencies
  - red  # intrinsic red noise, modelled with 50 components and scanned at 150 frequencies
  - common_unmodelled  # common noise, three ways
  - common_marginalised
  - common_fixed
  - background  # a Hellings-Downs background, analysed as common noise
  - source_8nhz  # binaries at S/N 5.36 and 9.1
  - source_16nhz
  - unseen_8nhz  # not in the paper: the same binaries, with chains that have not seen them
  - unseen_8nhz_steady
  - unseen_16nhz
  - unseen_16nhz_steady

simulation:
  realisations: 50
  batch_size: 10

# Not in the paper: MLFP, NMFP and the Bayes factor side by side. Set this to null for the paper's own analyses alone.
detection_rates:
  threshold_from: common_marginalised
  analyses: [source_8nhz, source_16nhz, background]
  nulls: 300  # each needs a chain
  bayes_nulls: 1000
  realisations: 100
  false_alarm: 0.01

bayes:
  also_earth_term: true  # the sources evolve, so their pulsar terms are not where the default, steady model has them

scenarios:
  white: {realisations: 10}
  # The noise of `common` with a source added, which evolves or is steady.
  unseen_8nhz:
    red_noise: true
    common: uncorrelated
    components: 50
    noise_of: common
    source: {frequency_hz: 8.0e-9, snr: 5.36, chirp_mass_msun: 1.0e+9, theta: 0, phi: 5.497787, evolve: true}
  unseen_8nhz_steady:
    red_noise: true
    common: uncorrelated
    components: 50
    noise_of: common
    source: {frequency_hz: 8.0e-9, snr: 5.36, chirp_mass_msun: 1.0e+9, theta: 0, phi: 5.497787, evolve: false}
  unseen_16nhz:
    red_noise: true
    common: uncorrelated
    components: 50
    noise_of: common
    source: {frequency_hz: 1.6e-8, snr: 9.1, chirp_mass_msun: 1.0e+9, theta: 0, phi: 5.497787, evolve: true}
  unseen_16nhz_steady:
    red_noise: true
    common: uncorrelated
    components: 50
    noise_of: common
    source: {frequency_hz: 1.6e-8, snr: 9.1, chirp_mass_msun: 1.0e+9, theta: 0, phi: 5.497787, evolve: false}

analyses:
  unseen_8nhz:
    scenario: unseen_8nhz
    chain_from: common_marginalised
    frequencies: 50
    red_components: 50
    common_components: 50
  unseen_8nhz_steady:
    scenario: unseen_8nhz_steady
    chain_from: common_marginalised
    frequencies: 50
    red_components: 50
    common_components: 50
  unseen_16nhz:
    scenario: unseen_16nhz
    chain_from: common_marginalised
    frequencies: 50
    red_components: 50
    common_components: 50
  unseen_16nhz_steady:
    scenario: unseen_16nhz_steady
    chain_from: common_marginalised
    frequencies: 50
    red_components: 50
    common_components: 50
