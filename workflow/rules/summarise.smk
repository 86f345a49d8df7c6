# The tables that figures and reports read.


rule summarise:
    """All realisations of one analysis."""
    input:
        scanned=all_batches("scan"),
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
        analysis=analysis_settings,
        scenario=analysed_scenario,
    script:
        "../scripts/job.py"


rule summarise_correlations:
    """The same for the correlated statistics."""
    input:
        correlated=all_batches("correlate"),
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
    script:
        "../scripts/job.py"


rule highlight:
    """Each draw's false-alarm probability at one frequency."""
    input:
        scanned="results/{dataset}/scan.nc",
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
        frequency_hz=setting("highlight_hz"),
    script:
        "../scripts/job.py"


rule claims:
    """The paper's claims beside our values."""
    input:
        results=study_results,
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
        names=claim_names,
    script:
        "../scripts/job.py"
