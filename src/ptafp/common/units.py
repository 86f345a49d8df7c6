"""Constants, and the array type used throughout."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

DAY_S = 86400.0
YEAR_S = 365.25 * DAY_S
SOLAR_MASS_S = 4.925490947641267e-6  # G M / c³
KPC_S = 3.085677581491367e19 / 299792458.0
MPC_S = 1e3 * KPC_S
DISPERSION_S = 1 / 2.41e-4  # delay at 1 MHz for a DM of 1 pc/cm³, by the pulsar-timing convention
REFERENCE_MHZ = 1400.0  # the radio frequency at which chromatic amplitudes are quoted
