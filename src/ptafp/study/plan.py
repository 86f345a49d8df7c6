"""What a study makes: its batches and its figures."""

from dataclasses import dataclass

from ptafp.study.config import is_sampled
from ptafp.study.schema import Settings


@dataclass(frozen=True)
class Figure:
    name: str
    kind: str  # a key of ptafp.figures.registry.FIGURES
    table: str  # the result that it draws, below the study's folder


def batches(config: Settings, scenario: str) -> list[str]:
    """Ranges such as "0-9". Their edges stay put when the number of realisations grows."""
    count = config["scenarios"][scenario].get("realisations", config["simulation"]["realisations"])
    size = config["simulation"]["batch_size"]
    return [f"{first}-{min(first + size, count) - 1}" for first in range(0, count, size)]


def indices(batch: str) -> range:
    first, last = map(int, batch.split("-"))
    return range(first, last + 1)


def included_analyses(config: Settings) -> list[str]:
    return [name for name in config["analyses"] if name in config["include"]]


def simulation_figures(config: Settings) -> list[Figure]:
    figures = []
    for name in included_analyses(config):
        analysis = config["analyses"][name]
        kinds = ["violins" if is_sampled(analysis) else "histogram", "pp"]
        if config["scenarios"][analysis["scenario"]].get("source"):
            kinds += ["noncentral", "false_alarms"]
        figures += [Figure(f"{name}_{kind}", kind, f"summaries/{name}.nc") for kind in kinds]
        if analysis.get("correlations"):
            kinds = ["optimal_statistic", "correlated_fp"]
            figures += [Figure(f"{name}_{kind}", kind, f"summaries/{name}.correlations.nc") for kind in kinds]
    return figures


def dataset_figures(dataset: Settings) -> list[Figure]:
    return [
        Figure("violins", "scan", "scan.nc"),
        Figure("false_alarm", "false_alarm", "scan.nc"),
        Figure("false_alarm_distribution", "highlight", "highlight.nc"),
        *(Figure(name, name, f"{name}.nc") for name in dataset["follow_ups"]),
    ]
