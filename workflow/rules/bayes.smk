# The Bayes factors of simulated realisations, and the detection rates that set them beside Fp.


rule bayes_block:
    """A block of realisations. It needs no chains."""
    input:
        array=f"{ROOT}/array.npz",
        simulated=block_simulations,
        changes=changes("bayes_block"),
    output:
        result=f"{ROOT}/analyses/{{analysis}}/batches/bayes-{{batch}}.nc",
    log:
        f"{ROOT}/logs/bayes/{{analysis}}-{{batch}}.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(2000),
        runtime=block_minutes,
    params:
        job=job("ptafp.pipeline.bayes_factors:block"),
        analysis=lambda wildcards: part(analysis_of(wildcards), AnalysisModel),
        settings=as_plain(SETTINGS.bayes),
        priors=as_plain(SETTINGS.sampler.priors),
        sources_hz=lambda wildcards: bayes_settings.searched_hz(SETTINGS, wildcards.analysis),
        harmonics=lambda wildcards: bayes_settings.harmonics(SETTINGS, wildcards.analysis),
        batch="{batch}",
    script:
        "../scripts/job.py"


rule summarise_bayes:
    """All realisations of one analysis."""
    input:
        blocks=bayes_blocks,
        changes=changes("summarise_bayes"),
    output:
        summary=f"{ROOT}/summaries/{{analysis}}.bayes.nc",
        table=f"{ROOT}/summaries/{{analysis}}.bayes.csv",
    log:
        f"{ROOT}/logs/summarise/{{analysis}}.bayes.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(5),
    params:
        job=job("ptafp.pipeline.bayes_factors:summarise"),
        source=injected_source,
    script:
        "../scripts/job.py"


rule compare_statistics:
    """MLFP, NMFP and the Bayes factor, at thresholds from null realisations."""
    input:
        [path for name in COMPARED for path in (*compared_scans(name), bayes_summary(name))],
        changes=changes("compare_statistics"),
    output:
        result=f"{ROOT}/summaries/detection-rates.nc",
        table=f"{ROOT}/summaries/detection-rates.csv",
    log:
        f"{ROOT}/logs/summarise/detection-rates.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(10),
    params:
        job=job("ptafp.pipeline.rates:compare"),
        scanned={name: compared_scans(name) for name in COMPARED},
        factors={name: bayes_summary(name) for name in COMPARED},
        sources_hz={name: bayes_settings.searched_hz(SETTINGS, name) for name in COMPARED},
        has_source={name: bool(bayes_settings.source_hz(SETTINGS, name)) for name in COMPARED},
        settings=as_plain(SETTINGS.detection_rates),
    script:
        "../scripts/job.py"
