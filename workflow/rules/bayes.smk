# The Bayes factors of simulated realisations, and the detection rates that set them beside Fp.


rule bayes_block:
    """A block of realisations. It needs no chains."""
    input:
        watched("bayes_block"),
        array=f"{ROOT}/array.npz",
        simulated=block_simulations,
    output:
        result=f"{ROOT}/analyses/{{analysis}}/batches/bayes-{{batch}}.nc",
    log:
        f"{ROOT}/logs/bayes/{{analysis}}-{{batch}}.log",
    benchmark:
        f"{ROOT}/logs/bayes/{{analysis}}-{{batch}}.benchmark.tsv"
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(2000),
        runtime=block_minutes,
    params:
        identity=identity("bayes_block"),
        analysis=lambda wildcards: part(analysis_of(wildcards), AnalysisModel),
        settings=as_plain(SETTINGS.bayes),
        priors=as_plain(SETTINGS.sampler.priors),
        sources_hz=lambda wildcards: SETTINGS.searched_hz(wildcards.analysis),
        harmonics=harmonics,
        batch="{batch}",
    script:
        "../scripts/bayes_block.py"


rule summarise_bayes:
    """All realisations of one analysis."""
    input:
        watched("summarise_bayes"),
        blocks=bayes_blocks,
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
        identity=identity("summarise_bayes"),
        source=injected_source,
    script:
        "../scripts/summarise_bayes.py"


rule compare_statistics:
    """MLFP, NMFP and the Bayes factor, at thresholds from null realisations."""
    input:
        [path for name in COMPARED for path in (*compared_scans(name), bayes_summary(name))],
        watched("compare_statistics"),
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
        identity=identity("compare_statistics"),
        scanned={name: compared_scans(name) for name in COMPARED},
        factors={name: bayes_summary(name) for name in COMPARED},
        sources_hz={name: SETTINGS.searched_hz(name) for name in COMPARED},
        has_source={name: bool(SETTINGS.source_hz(name)) for name in COMPARED},
        settings=as_plain(SETTINGS.detection_rates),
    script:
        "../scripts/compare_statistics.py"
