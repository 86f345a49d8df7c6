# One caption for each kind of figure in ptafp.figures.registry.
histogram: >-
  2Fp at every frequency of every realisation, against the χ² distribution with two degrees of freedom for
  each pulsar.
violins: >-
  Left: the mean NMFP of each realisation, by frequency. Right: the same values against χ².
pp: >-
  For each modelled frequency, the share of realisations whose 2Fp lies below a quantile of χ². A curve under
  the diagonal means values that are too large. The band holds 95% of true χ² samples at each point.
noncentral: >-
  2Fp in the source's bin, against non-central χ². The solid curve has the whole signal's S/N². The dashed one
  has the part that falls in this bin, which is less when the pulsar terms lie at lower frequencies.
false_alarms: >-
  The single-frequency false-alarm probability, as a mean over noise draws, in the source's bin and in all
  others. Values below 1e-20 are drawn there.
optimal_statistic: >-
  The S/N of the Hellings-Downs correlations in each realisation.
correlated_fp: >-
  Fp with and without Hellings-Downs correlations in its covariance, at the point estimate of the noise. Left:
  the null distribution at the five lowest frequencies. Middle: its width by frequency. Right: the share of
  added sources, with random position and orientation, that each statistic detects.
scan: >-
  Left: 2Fp over the noise draws (NMFP) and at the point estimate (MLFP). Right: all NMFP values against the
  null distribution.
false_alarm: >-
  The false-alarm probability as a mean over noise draws, for a single frequency and with the trials factor.
highlight: >-
  The single-frequency false-alarm probability of each noise draw, at one frequency.
correlated: >-
  2Fp with Hellings-Downs correlations in the covariance (mean and standard deviation over noise draws),
  beside ordinary 2Fp on the same draws.
skymap: >-
  The coherent Earth-term statistic 2Fe over the sky, as a mean over noise draws. Its peak has a large trials
  factor, and one loud pulsar can raise it on its own.
candidates: >-
  Left: each pulsar's share of 2Fp. Right: the single-frequency significance with that pulsar left out. A dark
  cell in a bright column marks a peak that one pulsar carries.
significance: >-
  The chance that noise alone gives a more significant value at any scanned frequency: counted in null
  realisations of this array, and from the formula for independent bins. Both trust the noise model.
limits: >-
  Left: the upper limit on strain, averaged over sky position and orientation, and the strain that the array
  would detect. Right: the distance within which the limit excludes a binary of this chirp mass.
