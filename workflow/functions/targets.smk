# Which figures, tables and reports each study has.


def figure_of(wildcards):
    figures = {figure.name: figure for figure in FIGURES[wildcards.study]}
    return figures[wildcards.figure]


def figure_files(study, figure):
    return [f"results/{study}/figures/{figure.name}.{suffix}" for suffix in ("png", "pdf")]


def study_results(wildcards):
    tables = dict.fromkeys(figure.table for figure in FIGURES[wildcards.study] if figure.kind != "highlight")
    return [f"results/{wildcards.study}/{table}" for table in tables]


def claim_names(wildcards):
    return [wildcards.study if Path(path).name == "scan.nc" else Path(path).stem for path in study_results(wildcards)]


def study_diagnostics(wildcards):
    is_ours = DATASETS.get(wildcards.study, {}).get("chain") == "sample"
    return {"diagnostics": f"results/{wildcards.study}/chain/diagnostics.json"} if is_ours else {}


def study_settings(wildcards):
    shared = {key: SETTINGS[key] for key in ("seed", "device")}
    if wildcards.study in DATASETS:
        return shared | DATASETS[wildcards.study]
    analyses = {name: SETTINGS["analyses"][name] for name in plan.included_analyses(SETTINGS)}
    scenarios = {analysis["scenario"]: SETTINGS["scenarios"][analysis["scenario"]] for analysis in analyses.values()}
    sections = {key: SETTINGS[key] for key in ("simulation", "sampler", "scan", "correlations")}
    return shared | sections | {"scenarios": scenarios, "analyses": analyses}


def study_files(study):
    """The report, and the figures too, so that a deleted one is made again."""
    return [
        f"results/{study}/report.html",
        *(file for figure in FIGURES[study] for file in figure_files(study, figure)),
    ]


def default_reports():
    studies = [STUDY] * bool(FIGURES[STUDY]) + [name for name in DATASETS if name in SETTINGS["include"]]
    return [file for study in studies for file in study_files(study)]


def named_targets():
    targets = {name: study_files(name) for name in DATASETS}
    for study, figures in FIGURES.items():
        prefix = "" if study == STUDY else f"{study}_"
        targets |= {prefix + figure.name: figure_files(study, figure) for figure in figures}
    return targets


def closing_words():
    lines = []
    for study in FIGURES:
        for title, name in (("Figures", "figures/"), ("Report", "report.html")):
            if Path("results", study, name).exists():
                lines.append(f"{title} of {study}: results/{study}/{name}")
    return "\n".join(lines)
