"""Derive the packaged table of pulsar distances.

    python data/derive_distances.py DISTANCES.csv

The input has the pulsar, distance_kpc, error_kpc and method (PX or DM) behind the distance priors of NANOGrav's 15-year
search for continuous waves: Agazie et al. 2023, arXiv:2306.16222, and nanograv/15yr_cw_analysis at 9293215.
"""

import csv
import sys
from pathlib import Path

from ptafp.searches.distances import PACKAGED

METHODS = {"PX": "parallax", "DM": "dispersion measure"}


def main(published: Path) -> None:
    with published.open() as given, PACKAGED.open("w", newline="") as file:
        file.write("# From Agazie et al. 2023 (NANOGrav), arXiv:2306.16222, rounded by data/derive_distances.py.\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["pulsar", "distance_kpc", "error_kpc", "method"])
        for row in csv.DictReader(given):
            distance, error = float(row["distance_kpc"]), float(row["error_kpc"])
            writer.writerow([row["pulsar"], f"{distance:.3g}", f"{error:.2g}", METHODS[row["method"]]])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
