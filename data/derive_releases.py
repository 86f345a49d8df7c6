"""Derive the download manifests in data/releases from a listing of the public repositories.

    python data/derive_releases.py LISTING

LISTING is tab-separated, with the columns repository, commit, path and git_blob_sha1.
"""

import sys
from pathlib import Path, PurePosixPath

from ptafp.common.files import write_text
from ptafp.common.text import read_table

# repository: (data set, the folder for each kind of file that the data set uses)
RELEASES = {
    "nanograv/12p5yr_stochastic_analysis": (
        "nanograv12",
        {
            ".par": "narrowband/par",
            ".tim": "narrowband/tim",
            ".json": "noise",
            ".npz": "chain",
            "pars.txt": "chain",
        },
    ),
    "nanograv/15yr_stochastic_analysis": ("nanograv15", {".hdf5": "hdf5", ".json": "noise"}),
    "nanograv/discovery": ("epta_dr2", {".feather": ""}),
}

if __name__ == "__main__":
    rows = [row for _, row in read_table(sys.argv[1]).rows]
    for repository, (name, folders) in RELEASES.items():
        lines = [
            f"# Files of github.com/{repository}, listed by data/derive_releases.py",
            "file,address,git_blob_sha1",
        ]
        for _, commit, path, sha1 in (row for row in rows if row[0] == repository):
            places = [folder for ending, folder in folders.items() if path.endswith(ending)]
            if places and not path.endswith(".t2.par"):
                file = PurePosixPath(places[0], PurePosixPath(path).name)
                lines.append(f"{file},{repository}/{commit}/{path},{sha1}")
        write_text(Path(__file__).parent / "releases" / f"{name}.csv", "\n".join(lines) + "\n")
