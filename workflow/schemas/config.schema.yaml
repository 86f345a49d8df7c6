# Checked before any job starts. docs/configuration.md is generated from it by docs/make_reference.py.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
properties:
  study: {$ref: "#/$defs/name", description: "Results go to `results/<study>/`."}
  seed: {type: integer, minimum: 0, description: "Every random stream derives from it."}
  device: {type: string, enum: [auto, cpu, gpu], description: "Where the scan runs. `auto` takes a GPU if JAX finds one."}
  include:
    type: [array, "null"]
    items: {type: string}
    minItems: 1
    description: The analyses and data sets that the default target runs. Null is every analysis and no data set.
  simulation:
    type: object
    additionalProperties: false
    properties:
      engine: {type: string, enum: [native, libstempo], description: "What makes the TOAs and injections."}
      array: {type: [string, "null"], description: "A table of pulsars. Null is the packaged `data/array.csv`."}
      pulsars: {$ref: "#/$defs/texts", description: "Some of the table's pulsars. Empty is all."}
      cadence_days: {type: number, minimum: 0.1, maximum: 365, description: "Days between TOAs."}
      white_noise_us: {type: [number, "null"], minimum: 1.0e-4, maximum: 1.0e+4, description: "One TOA error in place of the table's."}
      distance_kpc: {type: [number, "null"], exclusiveMinimum: 0, maximum: 100, description: "One distance in place of the table's."}
      par_files: {type: [string, "null"], description: "libstempo only: a folder with a par file for each pulsar. Null generates them."}
      ephemeris: {type: string, pattern: '^\w+$', description: "libstempo only: an ephemeris that tempo2 has."}
      realisations: {type: integer, minimum: 1, maximum: 100000, description: "Realisations of each scenario."}
      batch_size: {type: integer, minimum: 1, description: "Realisations in one job. It changes no result."}
  scenarios:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      properties:
        realisations: {type: integer, minimum: 1, maximum: 100000, description: "In place of `simulation.realisations`."}
        red_noise: {type: boolean, description: "Inject the table's intrinsic red noise. Default false."}
        common: {type: [string, "null"], enum: [uncorrelated, hellings_downs, null], description: "Inject a common process. Default null."}
        common_log10_A: {type: number, minimum: -30, maximum: -6, description: "Its amplitude. Default -14.699."}
        common_gamma: {$ref: "#/$defs/gamma", description: "Its spectral index. Default 4.333."}
        components: {type: integer, minimum: 1, maximum: 1000, description: "Fourier components of all injected red noise. Default 150."}
        source:
          type: [object, "null"]
          additionalProperties: false
          required: [frequency_hz]
          properties:
            frequency_hz: {$ref: "#/$defs/hertz", description: "The wave's frequency at the array's first TOA."}
            snr: {type: [number, "null"], exclusiveMinimum: 0, description: "S/N under the injected noise. Where given, it sets the distance."}
            distance_mpc: {type: [number, "null"], exclusiveMinimum: 0, description: "Luminosity distance. With `snr` too, the S/N here is only reported."}
            chirp_mass_msun: {$ref: "#/$defs/mass", description: "Default 1e9."}
            theta: {type: number, minimum: 0, maximum: 3.1416, description: "π/2 − declination, in radians. Default 0."}
            phi: {$ref: "#/$defs/angle", description: "Right ascension, in radians. Default 0."}
            inclination: {type: number, minimum: 0, maximum: 3.1416, description: "In radians. Default 0."}
            polarisation: {$ref: "#/$defs/angle", description: "In radians. Default 0."}
            phase: {$ref: "#/$defs/angle", description: "The orbital phase Φ₀, in radians. Default 0."}
            pulsar_term: {type: boolean, description: "Default true."}
            evolve: {type: boolean, description: "Let the frequency rise. Default true."}
  analyses:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [scenario, frequencies, red_components]
      properties:
        scenario: {type: string, description: "The scenario to analyse."}
        frequencies: {type: integer, minimum: 1, maximum: 2000, description: "Scan k/T for k = 1…N."}
        red_components: {$ref: "#/$defs/components", description: "Modelled components of intrinsic red noise."}
        common_components: {$ref: "#/$defs/components", description: "Modelled components of the common process. Default 0."}
        common_gamma: {$ref: "#/$defs/free_gamma", description: "Fix the common γ. Default null, which leaves it free."}
        common_from: {type: [string, "null"], description: "Fix the common process at this other analysis's point estimate."}
        correlations: {type: boolean, description: "Also run the optimal statistic and correlated Fp. Default false."}
  sampler: {$ref: "#/$defs/sampler"}
  scan:
    type: object
    additionalProperties: false
    properties:
      draws: {$ref: "#/$defs/draws", description: "Noise draws for each simulated realisation."}
      gpus: {type: integer, minimum: 0, maximum: 1, description: "GPUs that a scan job asks for. `device: gpu` implies 1."}
  correlations:
    type: object
    additionalProperties: false
    properties:
      components: {type: integer, minimum: 1, maximum: 1000, description: "Common modes that correlated Fp treats as correlated."}
      draws: {$ref: "#/$defs/draws", description: "Noise draws for each realisation."}
      frequency_hz: {$ref: "#/$defs/hertz", description: "Detection rates are compared at the nearest scanned frequency."}
      false_alarm: {type: number, minimum: 0.001, exclusiveMaximum: 1, description: "The single-frequency false-alarm probability of that comparison."}
  plots:
    type: object
    additionalProperties: false
    properties:
      dpi: {type: integer, minimum: 30, maximum: 1200, description: "Resolution of the PNG files."}
      font_size: {type: number, minimum: 4, maximum: 24, description: "In points."}
  download:
    type: object
    additionalProperties: false
    properties:
      server: {type: string, pattern: "^https?://", description: "The address that a manifest's addresses are below."}
      folder: {type: string, minLength: 1, description: "Downloads go to `<folder>/<data set>/`."}
  datasets:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [data]
      properties:
        folder: {type: [string, "null"], description: "A local copy. `data`, `noise` and `chain` are relative to it. With it, nothing is downloaded."}
        manifest: {type: [string, "null"], description: "What to download: the name of a table in `data/releases`, or the path of your own."}
        data: {type: array, items: {type: string}, minItems: 1, description: "Pulsar files, or folders of them."}
        noise: {$ref: "#/$defs/texts", description: "Noise dictionaries. Later ones override earlier ones."}
        chain: {type: string, description: "`sample` (the default), `none` for the point estimate alone, or the path of a chain."}
        burn_in: {type: [number, "null"], minimum: 0, description: "As `--burn-in`."}
        frequencies: {type: integer, minimum: 1, maximum: 2000, description: "Scan k/T for k = 1…N. Default 30."}
        frequency_file: {type: [string, "null"], description: "Frequencies in Hz, one a line, in place of `frequencies`."}
        draws: {type: [integer, "null"], minimum: 1, maximum: 1000000, description: "Noise draws. Default null, which is every row after the burn-in."}
        highlight_hz: {type: [number, "null"], minimum: 1.0e-12, maximum: 1.0e-4, description: "Where the distribution of `p_local` is shown. Default: where its mean is lowest."}
        read:
          type: object
          additionalProperties: false
          properties:
            pulsars: {$ref: "#/$defs/texts", description: "As `--pulsars`."}
            exclude: {$ref: "#/$defs/texts", description: "As `--exclude`."}
            toas: {type: [string, "null"], enum: [tim, table, none, null], description: "As `--toas`."}
            ephemeris: {type: [string, "null"], description: "As `--ephemeris`."}
            clock_dir: {type: [string, "null"], description: "As `--clock-dir`."}
            allow_pickle: {type: boolean, description: "As `--allow-pickle`."}
        model:
          type: object
          additionalProperties: false
          properties:
            red_components: {$ref: "#/$defs/components", description: "As `--red-components`. Default 30."}
            common_components: {$ref: "#/$defs/components", description: "As `--common-components`. Default 0."}
            common_gamma: {$ref: "#/$defs/free_gamma", description: "As `--common-gamma`."}
            dm_components: {$ref: "#/$defs/components", description: "As `--dm-components`."}
            chromatic_components: {$ref: "#/$defs/components", description: "As `--chromatic-components`."}
            chromatic_index: {type: [number, "null"], description: "As `--chromatic-index`."}
            span: {type: string, enum: [array, pulsar], description: "As `--span`."}
            fixed: {$ref: "#/$defs/texts", description: "As `--fixed`."}
            equad: {type: [string, "null"], enum: [t2equad, tnequad, null], description: "As `--equad`."}
            dm_convention: {type: [string, "null"], enum: [enterprise, temponest, null], description: "As `--dm-convention`."}
            par_noise: {type: boolean, description: "As `--par-noise`."}
            unit_efac: {type: boolean, description: "As `--unit-efac`."}
            backend_flag: {type: [string, "null"], description: "As `--backend-flag`."}
            ignore_noise: {$ref: "#/$defs/texts", description: "As `--ignore-noise`."}
        sampler: {$ref: "#/$defs/sampler", description: "Any keys of `sampler`, for this data set alone."}
        follow_ups:
          type: array
          items: {type: string, enum: [correlated, skymap, candidates, significance, limits]}
          description: "Default: all that the model allows."
        correlated:
          type: object
          additionalProperties: false
          properties:
            components: {type: integer, minimum: 1, maximum: 1000, description: "Common modes that are correlated. Default 14."}
            max_draws: {$ref: "#/$defs/draws", description: "Default 100."}
        skymap:
          type: object
          additionalProperties: false
          properties:
            at_hz: {type: array, items: {$ref: "#/$defs/hertz"}, description: "Map the scanned frequencies nearest to these. Default: where 2Fe is largest."}
            nside: {type: integer, enum: [1, 2, 4, 8, 16, 32, 64], description: "HEALPix resolution. Default 8."}
            max_draws: {$ref: "#/$defs/draws", description: "Default 500."}
        candidates:
          type: object
          additionalProperties: false
          properties:
            threshold: {$ref: "#/$defs/probability", description: "List frequencies with a mean `p_local` below this. Default 0.05."}
            max_draws: {$ref: "#/$defs/draws", description: "Default 2000."}
        significance:
          type: object
          additionalProperties: false
          properties:
            nulls: {$ref: "#/$defs/draws", description: "Null realisations. Default 20000."}
            max_draws: {$ref: "#/$defs/draws", description: "Default 200."}
        limits:
          type: object
          additionalProperties: false
          properties:
            confidence: {type: number, exclusiveMinimum: 0.51, exclusiveMaximum: 1, description: "Of the upper limit. Default 0.95."}
            chirp_mass_msun: {$ref: "#/$defs/mass", description: "For the distance limit. Default 1e9."}
            false_alarm: {$ref: "#/$defs/probability", description: "Single-frequency, for the sensitivity curve. Default 1e-4."}
            detection: {$ref: "#/$defs/probability", description: "Detection probability of the sensitivity curve. Default 0.95."}
            injections: {type: integer, minimum: 100, maximum: 1000000, description: "Default 4000."}
            max_draws: {$ref: "#/$defs/draws", description: "Default 500."}

$defs:
  name: {type: string, pattern: '^[A-Za-z0-9][A-Za-z0-9_.-]*$'}
  texts: {type: array, items: {type: string}}
  hertz: {type: number, minimum: 1.0e-12, maximum: 1.0e-4}
  angle: {type: number, minimum: -6.2832, maximum: 6.2832}
  mass: {type: number, minimum: 1.0e+5, maximum: 1.0e+12}
  gamma: {type: number, minimum: 0, maximum: 12}
  free_gamma: {type: [number, "null"], minimum: 0, maximum: 12}
  components: {type: integer, minimum: 0, maximum: 1000}
  draws: {type: integer, minimum: 1, maximum: 1000000}
  probability: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  bounds: {type: array, items: {type: number}, minItems: 2, maxItems: 2}
  sampler:
    type: object
    additionalProperties: false
    properties:
      likelihood: {type: string, enum: [reduced, enterprise], description: "`enterprise` is the paper's own route."}
      ess_common: {type: number, exclusiveMinimum: 0, description: "Target effective sample size of the common parameters."}
      ess_other: {type: number, exclusiveMinimum: 0, description: "Target of every other parameter."}
      min_samples: {type: integer, minimum: 10, maximum: 1000000, description: "Never stop with fewer rows after the burn-in."}
      max_samples: {type: integer, minimum: 10, maximum: 1000000, description: "Stop here, and flag the chain if it has missed its target."}
      priors:
        type: object
        additionalProperties: false
        properties:
          red_noise_log10_A: {$ref: "#/$defs/bounds", description: "Bounds of a uniform prior."}
          red_noise_gamma: {$ref: "#/$defs/bounds", description: "Bounds of a uniform prior."}
          gw_log10_A: {$ref: "#/$defs/bounds", description: "Bounds of a uniform prior."}
          gw_gamma: {$ref: "#/$defs/bounds", description: "Bounds of a uniform prior."}
          dm_gp_log10_A: {$ref: "#/$defs/bounds", description: "Default [-20, -11]."}
          dm_gp_gamma: {$ref: "#/$defs/bounds", description: "Default [0, 7]."}
          chrom_gp_log10_A: {$ref: "#/$defs/bounds", description: "Default [-20, -11]."}
          chrom_gp_gamma: {$ref: "#/$defs/bounds", description: "Default [0, 7]."}
