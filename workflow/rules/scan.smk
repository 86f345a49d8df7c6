# The scan, which alone can ask for a GPU, and the checks that go with it.


rule scan:
    """MLFP, NMFP and known-noise Fp of a batch of realisations."""
    input:
        batch_inputs,
        watched("scan"),
    output:
        manifest=f"{ROOT}/analyses/{{analysis}}/batches/scan-{{batch}}.json",
    log:
        f"{ROOT}/logs/scan/{{analysis}}-{{batch}}.log",
    conda:
        SCAN_ENV
    threads: 1
    resources:
        mem_mb=memory(1500),
        runtime=minutes(5, each=0.3),
        gpu=GPUS,
    params:
        identity=identity("scan"),
        batch=batch_settings,
        draws=SETTINGS.scan.draws,
        device=SETTINGS.device,
    script:
        "../scripts/scan.py"


rule correlate:
    """The optimal statistic and correlated Fp of a batch of realisations."""
    input:
        batch_inputs,
        watched("correlate"),
    output:
        manifest=f"{ROOT}/analyses/{{analysis}}/batches/correlate-{{batch}}.json",
    log:
        f"{ROOT}/logs/correlate/{{analysis}}-{{batch}}.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(1500),
        runtime=minutes(5, each=0.3),
    params:
        identity=identity("correlate"),
        batch=batch_settings,
        correlations=as_plain(SETTINGS.correlations),
    script:
        "../scripts/correlate.py"


rule scan_dataset:
    """MLFP and NMFP of a real data set."""
    input:
        sampled_chain,
        watched("scan_dataset", given_chain_files),
        reduced="results/{dataset}/reduced.npz",
    output:
        "results/{dataset}/summary.csv",
        result="results/{dataset}/scan.nc",
    log:
        "results/{dataset}/logs/scan.log",
    conda:
        SCAN_ENV
    threads: 1
    resources:
        mem_mb=memory(1500),
        runtime=minutes(10),
        gpu=GPUS,
    params:
        identity=identity("scan_dataset", statistic_code),
        name="scan",
        section={},
        chain=chain_path,
        draws=settings_part(DrawOptions),
        seed=SETTINGS.seed,
        device=SETTINGS.device,
    script:
        "../scripts/statistic.py"


rule noise_check:
    """Each pulsar's whitened residuals and shares of 2Fp, against what its noise model expects."""
    input:
        sampled_chain,
        fitted_noise,
        watched("noise_check", checked_files),
        pulsars="results/{dataset}/pulsars.npz",
        reduced="results/{dataset}/reduced.npz",
    output:
        table="results/{dataset}/noise_check.csv",
    log:
        "results/{dataset}/logs/noise_check.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(2000),
        runtime=minutes(10),
    params:
        identity=identity("noise_check"),
        noise=noise_paths,
        model=setting("model"),
        chain=chain_path,
        draws=settings_part(DrawOptions),
    script:
        "../scripts/noise_check.py"
