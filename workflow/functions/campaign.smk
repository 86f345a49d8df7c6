# Inputs and parameters of the rules for injection campaigns.

from ptafp.calibration.campaign.options import BLOCK_SIZES, InjectionOptions, TableOptions

EXTENSIONS = {each.folder: each for each in SETTINGS.forecast.extensions} if SETTINGS.forecast else {}
FORECAST_FOLDERS = [f"{ROOT}/forecast/{name}" for name in EXTENSIONS]


def block_files(folder, options):
    return [f"{folder}/{method}-{block.start}-{block.stop - 1}.npz" for method, block in options.blocks]


def forecast_files(wildcards):
    if not SETTINGS.forecast:
        raise ptafp.InputError("Config: forecast: is not set. Set it, as in `forecast: {years: [5]}`.")
    extension = EXTENSIONS.get(wildcards.get("extension"))
    if extension is None:
        return []
    return [existing_file(path) for path in (SETTINGS.simulation.table, extension.more_table) if path]
