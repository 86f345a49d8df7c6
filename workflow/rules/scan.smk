# The scan, which alone can ask for a GPU, and the statistics that follow it.


rule scan:
    """MLFP, NMFP and known-noise Fp of a batch of realisations."""
    input:
        batch_inputs,
        changes=changes("scan"),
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
        job=job("ptafp.pipeline.scans:scan"),
        batch=batch_settings,
        draws=SETTINGS.scan.draws,
        device=SETTINGS.device,
    script:
        "../scripts/job.py"


rule correlate:
    """The optimal statistic and correlated Fp of a batch of realisations."""
    input:
        batch_inputs,
        changes=changes("correlate"),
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
        job=job("ptafp.pipeline.scans:correlate"),
        batch=batch_settings,
        correlations=as_plain(SETTINGS.correlations),
    script:
        "../scripts/job.py"


rule scan_dataset:
    """MLFP and NMFP of a real data set."""
    input:
        sampled_chain,
        reduced="results/{dataset}/reduced.npz",
        changes=changes("scan_dataset", given_chain_files),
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
        job=job("ptafp.pipeline.searches:compute", statistic_code),
        name="scan",
        section={},
        chain=chain_path,
        draws=settings_part(DrawOptions),
        seed=SETTINGS.seed,
        device=SETTINGS.device,
    script:
        "../scripts/job.py"


rule follow_up:
    """Any other statistic of a real data set."""
    input:
        sampled_chain,
        fitted_noise,
        unpack(follow_up_data),
        changes=changes("follow_up", follow_up_files),
    output:
        "results/{dataset}/{follow_up}.csv",
        result="results/{dataset}/{follow_up}.nc",
    log:
        "results/{dataset}/logs/{follow_up}.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: memory(statistic_of(wildcards).memory_mb)(wildcards, attempt),
        runtime=lambda wildcards, attempt: minutes(statistic_of(wildcards).minutes)(wildcards, attempt),
    params:
        job=job("ptafp.pipeline.searches:compute", statistic_code),
        name="{follow_up}",
        section=lambda wildcards: as_plain(section(wildcards)),
        own_reduction=own_reduction,
        chain=chain_path,
        draws=settings_part(DrawOptions),
        seed=SETTINGS.seed,
        device="cpu",
    script:
        "../scripts/job.py"


rule noise_check:
    """Each pulsar's whitened residuals and shares of 2Fp, against what its noise model expects."""
    input:
        sampled_chain,
        fitted_noise,
        pulsars="results/{dataset}/pulsars.npz",
        reduced="results/{dataset}/reduced.npz",
        changes=changes("noise_check", checked_files),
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
        job=job("ptafp.pipeline.noise_jobs:check"),
        noise=noise_paths,
        model=setting("model"),
        chain=chain_path,
        draws=settings_part(DrawOptions),
    script:
        "../scripts/job.py"
