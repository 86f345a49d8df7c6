# The scan, which alone can ask for a GPU, and the statistics that follow it.


rule scan:
    """MLFP, NMFP and known-noise Fp of a batch of realisations."""
    input:
        unpack(batch_data_and_chains),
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
        simulation=ARRAY,
        scenario=analysed_scenario,
        analysis=analysis_settings,
        batch="{batch}",
        draws=SETTINGS["scan"]["draws"],
        device=SETTINGS["device"],
    script:
        "../scripts/job.py"


rule correlate:
    """The optimal statistic and correlated Fp of a batch of realisations."""
    input:
        unpack(batch_data_and_chains),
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
        simulation=ARRAY,
        scenario=analysed_scenario,
        analysis=analysis_settings,
        batch="{batch}",
        correlations=SETTINGS["correlations"],
    script:
        "../scripts/job.py"


rule scan_dataset:
    """MLFP and NMFP of a real data set."""
    input:
        chain_files,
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
        drawing=drawing,
        device=SETTINGS["device"],
    script:
        "../scripts/job.py"


rule follow_up:
    """Correlated Fp, a sky map, candidates, the empirical significance or limits."""
    input:
        chain_files,
        reduced="results/{dataset}/reduced.npz",
    output:
        "results/{dataset}/{follow_up}.csv",
        result="results/{dataset}/{follow_up}.nc",
    log:
        "results/{dataset}/logs/{follow_up}.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(1500),
        runtime=minutes(10),
    params:
        drawing=drawing,
        settings=lambda wildcards: DATASETS[wildcards.dataset][wildcards.follow_up],
    script:
        "../scripts/job.py"
