"""Run tempo2 on one pulsar, as `python tempo2_child.py PAR TIM MOST_TOAS OUT`.

tempo2 ends its process on any error, and keeps clocks and commands from one pulsar to the next. So it has a process of
its own.
"""

import sys

import numpy as np


def main(par: str, tim: str, most_toas: str, out: str) -> None:
    import libstempo

    pulsar = libstempo.tempopulsar(par, tim, maxobs=int(most_toas), warnings=True)
    # tempo2 fits a glitch or a dip only between START and FINISH, which its own fit would first set from the TOAs.
    for name, mjd in (("START", pulsar.stoas.min()), ("FINISH", pulsar.stoas.max())):
        if not pulsar[name].fit:
            pulsar[name].val = mjd
    # tempo2 passes over these fit flags, but libstempo stops at them.
    unfitted = [name for name in pulsar.pars() if name in ("SHAPMAX", "XOMDOT", "DTH", "A0", "B0")]
    for name in [*unfitted, *(name for name in pulsar.pars() if name.startswith("DMXR"))]:
        pulsar[name].fit = False
    is_ecliptic = "ELONG" in pulsar.pars(which="set")
    angles = [float(pulsar[name].val) for name in (("ELONG", "ELAT") if is_ecliptic else ("RAJ", "DECJ"))]
    radio_mhz = pulsar.ssbfreqs() / 1e6  # also brings the barycentric times up to date
    np.savez(
        out,
        mjd=pulsar.toas(updatebats=False),
        residuals_s=pulsar.residuals(updatebats=False).astype(float),
        design=pulsar.designmatrix(updatebats=False, fixunits=False),
        names=["Offset", *pulsar.pars()],
        radio_mhz=radio_mhz,
        site_mjd=pulsar.stoas,
        errors_us=pulsar.toaerrs,
        deleted=pulsar.deleted,
        fd_jumps=sum(name.startswith("FDJUMP") for name in pulsar.pars(which="set")),
        unfitted=np.array(unfitted, dtype=str),
        angles=angles,
        is_ecliptic=is_ecliptic,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
