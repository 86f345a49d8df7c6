# Injection campaigns, of a data set and of the forecast's arrays. Each block of realisations is a job.


include: "../functions/campaign.smk"


rule plan_campaign:
    """The strains to inject into a data set's array."""
    input:
        sampled_chain,
        reduced="results/{dataset}/reduced.npz",
        changes=changes("plan_campaign", given_chain_files),
    output:
        plan="results/{dataset}/{follow_up}/plan.npz",
    log:
        "results/{dataset}/logs/{follow_up}/plan.log",
    wildcard_constraints:
        follow_up="campaign",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(2000),
        runtime=minutes(20),
    params:
        job=job("ptafp.pipeline.campaigns:plan_dataset"),
        chain=chain_path,
        draws=settings_part(DrawOptions),
        options=lambda wildcards: part(section(wildcards), InjectionOptions),
        residuals=lambda wildcards: "real" if section(wildcards).real_residuals else "drawn",
        seed=SETTINGS.seed,
    script:
        "../scripts/job.py"


rule plan_forecast:
    """The same for the array table, or for one of its extensions."""
    input:
        changes=changes("plan_forecast", forecast_files),
    output:
        plan=f"{ROOT}/forecast/{{extension}}/plan.npz",
    log:
        f"{ROOT}/logs/forecast/{{extension}}/plan.log",
    wildcard_constraints:
        extension=one_of(EXTENSIONS),
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(2000),
        runtime=minutes(20),
    params:
        job=job("ptafp.pipeline.campaigns:plan_table"),
        simulation=ARRAY,
        extension=lambda wildcards: as_plain(EXTENSIONS[wildcards.extension]),
        search=lambda wildcards: part(SETTINGS.forecast, TableOptions),
        options=lambda wildcards: part(SETTINGS.forecast, InjectionOptions),
        seed=SETTINGS.seed,
    script:
        "../scripts/job.py"


rule campaign_block:
    """Some realisations, by one method."""
    input:
        plan="results/{study}/{campaign}/plan.npz",
        changes=changes("campaign_block"),
    output:
        block="results/{study}/{campaign}/{method}-{batch}.npz",
    log:
        "results/{study}/logs/{campaign}/{method}-{batch}.log",
    wildcard_constraints:
        campaign=one_of(["campaign", *(f"forecast/{name}" for name in EXTENSIONS)]),
        method=one_of(BLOCK_SIZES),
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(2000),
        runtime=minutes(45),
    params:
        job=job("ptafp.pipeline.campaigns:run_block"),
        method="{method}",
        batch="{batch}",
    script:
        "../scripts/job.py"


rule gather_campaign:
    """A data set's campaign. `follow_up` would run all of it in one job."""
    input:
        plan="results/{dataset}/{follow_up}/plan.npz",
        blocks=lambda wildcards: block_files(f"results/{wildcards.dataset}/campaign", section(wildcards)),
        changes=changes("gather_campaign"),
    output:
        "results/{dataset}/{follow_up}.csv",
        result="results/{dataset}/{follow_up}.nc",
    log:
        "results/{dataset}/logs/{follow_up}.log",
    wildcard_constraints:
        follow_up="campaign",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(1500),
        runtime=minutes(10),
    params:
        job=job("ptafp.pipeline.campaigns:gather"),
    script:
        "../scripts/job.py"


rule gather_forecast:
    """The campaigns of all the forecast's arrays, side by side."""
    input:
        plans=[f"{folder}/plan.npz" for folder in FORECAST_FOLDERS],
        blocks=[file for folder in FORECAST_FOLDERS for file in block_files(folder, SETTINGS.forecast)],
        changes=changes("gather_forecast", forecast_files),
    output:
        f"{ROOT}/forecast.csv",
        result=f"{ROOT}/forecast.nc",
    log:
        f"{ROOT}/logs/forecast.log",
    conda:
        BASE_ENV
    threads: 1
    resources:
        mem_mb=memory(1500),
        runtime=minutes(10),
    params:
        job=job("ptafp.pipeline.campaigns:gather_forecast"),
        labels=[extension.label for extension in EXTENSIONS.values()],
    script:
        "../scripts/job.py"
