"""List the arrays of an HDF5 file, which a MAT 7.3 file is too. Needs the formats extra."""

import math
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import h5py
import numpy as np

from cellweave.files.readers.arrays import RECORDS
from cellweave.files.readers.recording import BadFile, FileOptions

About = tuple[tuple[int, ...], str | None, Callable[[], Any]]
"""An array's shape, what it holds if not numbers, and a function that loads it."""

_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def declared_arrays(stream: IO[bytes], options: FileOptions) -> dict[str, About]:
    """The arrays by their paths, with MATLAB's in its own orientation. Links are not followed."""
    found: dict[str, About] = {}

    def see(name: str, item: Any) -> None:
        if "pandas_type" in item.attrs:
            raise BadFile("this is a pandas table in HDF5; save it with to_parquet or to_csv")
        if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(_part(item, "jc")) - 1
            found[name] = shape, None, partial(_sparse, item, shape, options)
        elif isinstance(item, h5py.Dataset):
            found[name] = _dense(item, options)

    h5py.File(stream, "r").visititems(see)
    return found


def _dense(dataset: Any, options: FileOptions) -> About:
    shape, content = dataset.shape or (), None
    matlab = dataset.attrs.get("MATLAB_class", "")
    matlab = matlab.decode() if isinstance(matlab, bytes) else str(matlab)
    if dataset.dtype.names == ("real", "imag"):
        content = "complex amplitudes, and not their power, abs(h) .^ 2"
    elif matlab and not matlab.startswith(_MATLAB_NUMBERS):
        content = f"a MATLAB {matlab}"
    elif dataset.dtype.kind not in "fiuc":
        content = RECORDS if dataset.dtype.names else f"values of type {dataset.dtype.name}"
    if matlab:  # MATLAB writes its axes in reverse.
        return shape[::-1], content, lambda: _loaded(dataset, options).T
    return shape, content, partial(_loaded, dataset, options)


def _sparse(group: Any, shape: tuple[int, int], options: FileOptions) -> Any:
    from scipy.sparse import csc_array

    if "data" not in group:  # All zeros.
        return csc_array(shape)
    values, rows, starts = (_loaded(_part(group, name), options) for name in ("data", "ir", "jc"))
    return csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape)


def _part(group: Any, name: str) -> Any:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise BadFile(f"a sparse matrix lacks its own {name!r}")
    return group[name]


def _loaded(dataset: Any, options: FileOptions) -> Any:
    if dataset.external or dataset.is_virtual:
        raise BadFile("the array's values lie in other files, which are never opened")
    # A chunk is unpacked whole, and may be larger than its array.
    options.check_size(dataset.dtype.itemsize * max(dataset.size, math.prod(dataset.chunks or ())))
    # Texts of any length declare no size, so records with such are read a batch at a time.
    return dataset if dataset.dtype.hasobject else dataset[()]
