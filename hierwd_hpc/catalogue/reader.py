"""From a table to stars."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.csv

from hierwd_hpc.catalogue.cells import numbers, texts
from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.errors import InputError
from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.stars.photometry import SCALARS, Stars


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    stars: Stars
    source: str
    sha256: str
    reading: list[str]


def read_catalogue(source: Any, options: ReadOptions | None = None) -> Catalogue:
    if not Path(source).is_file():
        raise InputError(f"{source}: no such file; check the path")
    read = pyarrow.csv.read_csv(source)
    table = {name: read[name].combine_chunks() for name in read.column_names}
    bands = [band for band in BANDS if band in table]
    mag, err = (np.stack([numbers(table[band + end])[0] for band in bands], axis=1) for end in ("", "_err"))
    known = {key: numbers(table[key])[0] for key in SCALARS if key in table}
    if "atmosphere" in table:
        known["helium"] = np.array([{"H": 0, "He": 1}.get(a, np.nan) for a in texts(table["atmosphere"])])
    stars = replace(Stars.of(list(texts(table["name"])), bands, mag, err, **known))
    sha256 = hashlib.sha256(Path(source).read_bytes()).hexdigest()
    return Catalogue(stars=stars, source=str(source), sha256=sha256, reading=[f"bands: {' '.join(bands)}"])
