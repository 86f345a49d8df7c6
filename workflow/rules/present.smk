# Figures and the report.


rule figure:
    """One figure, as PNG and PDF."""
    input:
        table=lambda wildcards: f"results/{wildcards.study}/{figure_of(wildcards).table}",
        changes=changes("figure"),
    output:
        png="results/{study}/figures/{figure}.png",
        pdf="results/{study}/figures/{figure}.pdf",
    log:
        "results/{study}/logs/figures/{figure}.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(2),
    params:
        job=job("ptafp.pipeline.pictures:draw", figure_code),
        kind=lambda wildcards: figure_of(wildcards).kind,
        dpi=SETTINGS.plots.dpi,
        font_size=SETTINGS.plots.font_size,
    script:
        "../scripts/job.py"


rule html_report:
    """One self-contained page."""
    input:
        unpack(study_diagnostics),
        unpack(study_noise_check),
        figures=lambda wildcards: [figure_files(wildcards.study, figure)[0] for figure in FIGURES[wildcards.study]],
        tables=figure_tables,
        results=study_results,
        claims="results/{study}/claims.csv",
        changes=changes("html_report"),
    output:
        report="results/{study}/report.html",
    log:
        "results/{study}/logs/report.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(2),
    params:
        job=job("ptafp.pipeline.presentation:report", caption_code),
        study=lambda wildcards: wildcards.study,
        kinds=lambda wildcards: [figure.kind for figure in FIGURES[wildcards.study]],
        settings=study_settings,
        config_warnings=lambda wildcards: CONFIG_WARNINGS,
        templates=report_templates,
    script:
        "../scripts/job.py"
