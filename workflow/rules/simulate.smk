# Simulated arrays and their realisations.


rule array:
    """The pulsars without noise, which all realisations share."""
    input:
        watched("array", array_files),
    output:
        array=f"{ROOT}/array.npz",
    log:
        f"{ROOT}/logs/array.log",
    conda:
        ENGINE_ENV
    threads: 1
    resources:
        mem_mb=memory(800),
        runtime=minutes(5),
    params:
        identity=identity("array"),
        simulation=ARRAY,
    script:
        "../scripts/make_array.py"


rule simulate:
    """A batch of realisations of one scenario."""
    input:
        watched("simulate"),
        array=f"{ROOT}/array.npz",
    output:
        manifest=f"{ROOT}/simulations/{{scenario}}/batches/{{batch}}.json",
    log:
        f"{ROOT}/logs/simulate/{{scenario}}-{{batch}}.log",
    conda:
        ENGINE_ENV
    threads: 1
    resources:
        mem_mb=memory(800),
        runtime=minutes(5, each=0.2),
    params:
        identity=identity("simulate"),
        simulation=ARRAY,
        scenario=lambda wildcards: scenario_settings(wildcards.scenario),
        name=lambda wildcards: SETTINGS.scenarios[wildcards.scenario].noise_of or wildcards.scenario,
        seed=SETTINGS.seed,
        batch="{batch}",
    script:
        "../scripts/simulate.py"
