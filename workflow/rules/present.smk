# Figures and the report.


rule figure:
    """One figure, as PNG and PDF, and its caption."""
    input:
        watched("figure"),
        table=guarded(lambda wildcards: f"results/{wildcards.study}/{figure_of(wildcards).table}"),
    output:
        png=report(
            "results/{study}/figures/{figure}.png",
            caption="../report/figure.rst",
            category="{study}",
            labels={"figure": "{figure}"},
        ),
        pdf="results/{study}/figures/{figure}.pdf",
        caption="results/{study}/figures/captions/{figure}.html",
    log:
        "results/{study}/logs/figures/{figure}.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(2),
    params:
        identity=identity("figure", figure_code),
        kind=lambda wildcards: figure_of(wildcards).kind,
        dpi=SETTINGS.plots.dpi,
        font_size=SETTINGS.plots.font_size,
    script:
        "../scripts/figure.py"


rule html_report:
    """One self-contained page."""
    input:
        unpack(study_diagnostics),
        unpack(study_noise_check),
        pipeline_folder() / "workflow/report/report.html.jinja",
        watched("html_report"),
        figures=lambda wildcards: [figure_files(wildcards.study, figure)[0] for figure in FIGURES[wildcards.study]],
        captions=captions,
        results=study_results,
        claims="results/{study}/claims.csv",
    output:
        report=report(
            "results/{study}/report.html",
            caption="../report/page.rst",
            category="{study}",
            labels={"figure": "the whole report"},
        ),
    log:
        "results/{study}/logs/report.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(2),
    params:
        identity=identity("html_report"),
        study=lambda wildcards: wildcards.study,
        kinds=lambda wildcards: [figure.kind for figure in FIGURES[wildcards.study]],
        settings=study_settings,
        warnings=lambda wildcards: CONFIG_WARNINGS,
    script:
        "../scripts/html_report.py"


rule write_verdict:
    """A data set's verdict, for programs to read."""
    input:
        unpack(study_noise_check),
        watched("write_verdict"),
        results=study_results,
    output:
        verdict="results/{study}/verdict.json",
    log:
        "results/{study}/logs/verdict.log",
    wildcard_constraints:
        study=one_of(DATASETS),
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(600),
        runtime=minutes(2),
    params:
        identity=identity("write_verdict"),
    script:
        "../scripts/write_verdict.py"
