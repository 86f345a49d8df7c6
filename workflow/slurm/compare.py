"""The verdict of loopback.sh: the scans alone had a GPU, and the cluster's numbers equal the local ones."""

import sys
from pathlib import Path

import xarray as xr

from ptafp import open_result

folder = Path(sys.argv[1])
jobs = (folder / "jobs.txt").read_text().splitlines()
with_gpu = [job for job in jobs if "gpu" in job]
if not with_gpu or with_gpu != [job for job in jobs if "rule_scan" in job]:
    sys.exit("The jobs that had a GPU are not exactly the scans.")
results = sorted((folder / "local/results").rglob("*.nc"))
for local in results:
    xr.testing.assert_equal(open_result(folder / "slurm" / local.relative_to(folder / "local")), open_result(local))
print(f"{len(jobs)} SLURM jobs, {len(with_gpu)} of them scans with a GPU. All {len(results)} results are equal.")
