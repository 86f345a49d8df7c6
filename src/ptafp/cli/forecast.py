"""`ptafp forecast`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ptafp.calibration.campaign.options import CADENCE_DAYS, ForecastOptions
from ptafp.cli.flags import with_options
from ptafp.cli.options import Out, Seed
from ptafp.cli.terminal import progress_bar

Table = Annotated[Path | None, Argument(metavar="[TABLE]", help="An array table. Default: the packaged one.")]
Cadence = Annotated[float, Option(help="Days between TOAs.", metavar="NUMBER")]


@with_options(ForecastOptions)
def forecast(
    options: ForecastOptions, out: Out, table: Table = None, cadence_days: Cadence = CADENCE_DAYS, seed: Seed = 0
) -> None:
    """Measure the sensitivity of an array table, as it is and with more years or pulsars."""
    from ptafp.calibration.campaign.words import forecast_words
    from ptafp.calibration.forecast import forecast as compute
    from ptafp.searches.results import check_folder, save_result

    check_folder(out, "forecast")
    with progress_bar("Injecting") as progress:
        result = compute(table, options, cadence_days=cadence_days, seed=seed, progress=progress)
    save_result(result, out)
    print(f"Wrote {out / 'forecast.csv'} and {out / 'forecast.nc'}")
    print(forecast_words(result))
