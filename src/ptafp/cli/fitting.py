"""`ptafp fit-noise`."""

from typing import Annotated

from typer import Option

from ptafp.cli.flags import with_options
from ptafp.cli.options import Data, Out, with_data
from ptafp.cli.terminal import progress_bar
from ptafp.inference.fitting.options import FitOptions

Workers = Annotated[int | None, Option(min=1, help="Pulsars to fit at once. Default: one for each core.", metavar="N")]


@with_data
@with_options(FitOptions)
def fit_noise(options: FitOptions, data: Data, out: Out, workers: Workers = None) -> None:
    """Fit each pulsar's white, red and chromatic noise, and write a noise dictionary."""
    from ptafp.api.fitting import fit_noise as fit
    from ptafp.inference.fitting import output

    output.check_folder(out)
    pulsars = data.pulsars()
    with progress_bar("Fitting") as progress:
        found = fit(pulsars, data.noise, data.model, options, out=out, workers=workers or -1, progress=progress)
    for pulsar in (pulsar for pulsar in found.pulsars if pulsar.tried):
        kept = [f"{each.term} (ln B = {each.log_bayes_factor:.1f})" for each in pulsar.tried if each.kept]
        print(f"{pulsar.name} keeps {', '.join(kept) or 'none of the terms tried'}")
    print(f"Wrote {out / output.NOISE} and {out / output.UNCERTAINTIES}")
