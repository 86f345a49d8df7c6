# The tables that figures and reports read.


rule summarise:
    """All realisations of one analysis."""
    input:
        all_batches("scan"),
        changes=changes("summarise"),
    output:
        summary=f"{ROOT}/summaries/{{analysis}}.nc",
        table=f"{ROOT}/summaries/{{analysis}}.csv",
    log:
        f"{ROOT}/logs/summarise/{{analysis}}.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(5),
    params:
        job=job("ptafp.pipeline.summaries:summarise"),
        scanned=all_batches("scan"),
        components=modelled_components,
        source_hz=source_frequency,
    script:
        "../scripts/job.py"


rule summarise_correlations:
    """The same for the correlated statistics."""
    input:
        all_batches("correlate"),
        changes=changes("summarise_correlations"),
    output:
        summary=f"{ROOT}/summaries/{{analysis}}.correlations.nc",
        table=f"{ROOT}/summaries/{{analysis}}.correlations.csv",
    log:
        f"{ROOT}/logs/summarise/{{analysis}}.correlations.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(5),
    params:
        job=job("ptafp.pipeline.summaries:summarise_correlations"),
        correlated=all_batches("correlate"),
    script:
        "../scripts/job.py"


rule highlight:
    """Each draw's false-alarm probability at one frequency."""
    input:
        scanned="results/{dataset}/scan.nc",
        changes=changes("highlight"),
    output:
        result="results/{dataset}/highlight.nc",
    log:
        "results/{dataset}/logs/highlight.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(2),
    params:
        job=job("ptafp.pipeline.searches:highlight"),
        frequency_hz=setting("highlight_hz"),
    script:
        "../scripts/job.py"


rule claims:
    """The paper's claims beside our values."""
    input:
        results=study_results,
        changes=changes("claims"),
    output:
        table="results/{study}/claims.csv",
    log:
        "results/{study}/logs/claims.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(2),
    params:
        job=job("ptafp.pipeline.claims:compare"),
        names=claim_names,
        as_in_the_paper=comparable,
    script:
        "../scripts/job.py"
