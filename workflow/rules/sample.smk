# Noise posteriors. Checkpoints are not outputs, so they outlive a failed job.


rule sample:
    """The chains of a batch of realisations."""
    input:
        unpack(batch_data),
        changes=changes("sample"),
    output:
        manifest=f"{ROOT}/analyses/{{analysis}}/batches/sample-{{batch}}.json",
    log:
        f"{ROOT}/logs/sample/{{analysis}}-{{batch}}.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(1000),
        runtime=sampling_minutes(SETTINGS.sampler, 5, each=1),
    params:
        job=job("ptafp.pipeline.posteriors:sample"),
        analysis=lambda wildcards: part(analysis_of(wildcards), AnalysisModel),
        sampler=as_plain(SETTINGS.sampler),
        name="{analysis}",
        batch="{batch}",
    script:
        "../scripts/job.py"


rule sample_dataset:
    """The chain of a real data set."""
    input:
        fitted_noise,
        pulsars="results/{dataset}/pulsars.npz",
        changes=changes("sample_dataset", noise_files),
    output:
        "results/{dataset}/chain/pars.txt",
        "results/{dataset}/chain/diagnostics.json",
        chain="results/{dataset}/chain/chain_1.txt",
    log:
        "results/{dataset}/logs/sample.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(2000),
        runtime=lambda wildcards, attempt: sampling_minutes(DATASETS[wildcards.dataset].sampler, 20)(wildcards, attempt),
    params:
        job=job("ptafp.pipeline.posteriors:sample_dataset"),
        noise=noise_paths,
        model=setting("model"),
        sampler=setting("sampler"),
        seed=SETTINGS.seed,
    script:
        "../scripts/job.py"
