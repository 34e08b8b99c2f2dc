"""Load one matrix or table from a NumPy (.npy, .npz), MATLAB (.mat) or HDF5 file.

Sizes are checked from what the file declares, before any array is allocated. Nothing is unpickled.
"""

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from cellweave.files.readers.delimiters import csv_line
from cellweave.files.readers.recording import BadFile, FileOptions, ParseLog, listed, quoted

ARRAY_KINDS = ("npy", "npz", "mat", "h5")

RECORDS = "records"

_CHUNK_BYTES = 2**16
_BATCH_ROWS = 4096
# Each row and column becomes a station or a user, with a name and a report. Those for which the
# file does not store even one small value count towards the size limit.
_NAME_BYTES, _SMALL_VALUE_BYTES = 256, 4
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15
_MAT_NUMBERS = ("double", "single", "sparse", "int", "uint")
_SPARSE_PARTS = {"format", "shape", "data"}


class _Declared(NamedTuple):
    """An array as the file's header describes it, and a function that loads it."""

    shape: tuple[int, ...]
    content: str | None  # what it holds, if not numbers
    load: Callable[[], Any]

    @property
    def size_text(self) -> str:
        return " × ".join(f"{length:,}" for length in self.shape) or "one value"

    @property
    def long_axes(self) -> int:
        return sum(length > 1 for length in self.shape)


class ArrayFile:
    """The arrays of a file of one of `ARRAY_KINDS`, which takes `stored_bytes` as it was given."""

    def __init__(
        self, stream: IO[bytes], kind: str, stored_bytes: int, options: FileOptions
    ) -> None:
        self._kind, self._stored_bytes = kind, stored_bytes
        with self._parsing(), warnings.catch_warnings(action="ignore"):
            stream.seek(0)
            self._arrays = _LISTERS[kind](stream, options)

    def load_matrix(self, options: FileOptions, log: ParseLog) -> NDArray[np.float64]:
        """The two-dimensional array that `--array` names, or the only one in the file."""
        name = _choose(self._arrays, options)
        _check_matrix(name, self._arrays[name])
        self._take([name], options, log)
        log.signal_names = [name]
        with self._parsing(), warnings.catch_warnings(action="ignore"):
            return _dense(name, self._arrays[name].load())

    def table_lines(self, options: FileOptions, log: ParseLog) -> Iterator[str] | None:
        """An array of records, or vectors of one length, as CSV. None if a matrix is meant."""
        arrays = self._arrays
        if options.array is not None:
            arrays = {name: each for name, each in arrays.items() if name == options.array}
        elif any(not each.content and each.long_axes > 1 for each in arrays.values()):
            return None
        if names := [name for name, each in arrays.items() if each.content == RECORDS]:
            is_table = len(names) == len(arrays[names[0]].shape) == 1
        else:
            names = [name for name, each in arrays.items() if each.long_axes == 1]
            kinds = {(max(arrays[name].shape), arrays[name].content) for name in names}
            is_table = len(names) > 1 and len(kinds) == 1 and not arrays[names[0]].content
        if not is_table:
            return None
        self._take(names, options, log)
        return self._lines(names, options)

    def _lines(self, names: list[str], options: FileOptions) -> Iterator[str]:
        with self._parsing():
            if len(names) == 1:
                records = self._arrays[names[0]].load()
                yield csv_line(records.dtype.names)
            else:
                vectors = [self._arrays[name].load() for name in names]
                records = np.rec.fromarrays([np.ravel(each) for each in vectors])
                yield csv_line(name.rpartition("/")[2] for name in names)
            size = 0
            for start in range(0, len(records), _BATCH_ROWS):
                for row in records[start : start + _BATCH_ROWS].tolist():
                    line = csv_line(v.tolist() if isinstance(v, np.ndarray) else v for v in row)
                    options.check_size(size := size + len(line))
                    yield line

    def _take(self, names: list[str], options: FileOptions, log: ParseLog) -> None:
        """Check the size that these arrays declare, and log that they are the ones read."""
        first = self._arrays[names[0]]
        called = _called(names[0]) if len(names) == 1 else f"the arrays {listed(names, 4)}"
        unstored = sum(first.shape) - self._stored_bytes // _SMALL_VALUE_BYTES
        try:
            options.check_size(max(8 * math.prod(first.shape) * len(names), _NAME_BYTES * unstored))
        except BadFile as error:
            raise BadFile(
                f"{_called(names[0])} declares {first.size_text} values: {error}"
            ) from None
        log.detected.append(f"{called} of a .{self._kind} file, {first.size_text}")
        others = [other for other in self._arrays if other not in names]
        log.leave_out("arrays", listed(others), len(others))

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        try:
            yield
        except BadFile:
            raise
        except Exception as error:  # NumPy and SciPy pass on whatever their parsers raise.
            raise BadFile(f"this .{self._kind} file is damaged or cut short ({error})") from error


def _called(name: str) -> str:
    return f"the array {quoted(name)}" if name else "the array"


def _choose(arrays: dict[str, _Declared], options: FileOptions) -> str:
    name = options.array
    if not arrays:
        raise BadFile("holds no array")
    if name in arrays:
        return str(name)
    if name is not None and list(arrays) == [""]:
        raise BadFile("holds one array, with no name, so --array does not apply")
    shown = ", ".join(f"{quoted(key)} ({arrays[key].size_text})" for key in list(arrays)[:12])
    if name is not None:
        raise BadFile(f"--array {quoted(name)} is none of {shown}")
    matrices = [key for key, each in arrays.items() if not each.content and each.long_axes > 1]
    if len(choices := matrices or list(arrays)) == 1:
        return choices[0]
    largest = max(choices, key=lambda key: math.prod(arrays[key].shape))
    raise BadFile(f"holds {shown}", tries=[{"array": largest}], see="--array")


def _check_matrix(name: str, array: _Declared) -> None:
    called = _called(name)
    if array.content:
        raise BadFile(f"{called} holds {array.content}; save a plain matrix of numbers")
    if len(array.shape) < 2 or array.long_axes > 2 or min(array.shape) < 1:
        raise BadFile(
            f"{called} is {array.size_text}, and no matrix of stations and users; "
            "save one with two axes, choosing or averaging along any other"
        )


def _dense(name: str, values: Any) -> NDArray[np.float64]:
    if not isinstance(values, np.ndarray):
        # Indices out of range would make SciPy write outside the array.
        if hasattr(values, "check_format"):
            values.check_format(full_check=True)
        values = values.toarray()
    if values.dtype.kind == "c":
        raise BadFile(f"{_called(name)} holds complex amplitudes; save their power, abs(h) ** 2")
    while values.ndim > 2:
        values = values.squeeze(values.shape.index(1))
    return np.asarray(values, dtype=np.float64)


def _declared_npy(opened: Callable[[], IO[bytes]], options: FileOptions) -> _Declared:
    stream = opened()
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    content = None if dtype.kind in "fiuc" else f"values of type {dtype.name}"
    if dtype.names:
        content = RECORDS
        options.check_size(dtype.itemsize * math.prod(shape))
    if dtype.hasobject:
        content = "pickled Python objects, which are never loaded, as they can run code"
    return _Declared(shape, content, lambda: npy.read_array(opened(), allow_pickle=False))


def _rewound(stream: IO[bytes]) -> IO[bytes]:
    stream.seek(0)
    return stream


def _list_npy(stream: IO[bytes], options: FileOptions) -> dict[str, _Declared]:
    return {"": _declared_npy(partial(_rewound, stream), options)}


def _list_npz(stream: IO[bytes], options: FileOptions) -> dict[str, _Declared]:
    archive = zipfile.ZipFile(stream)
    options.check_size(sum(part.file_size for part in archive.infolist()))
    arrays = {
        name.removesuffix(".npy"): _declared_npy(partial(archive.open, name), options)
        for name in archive.namelist()
    }
    if not arrays.keys() >= _SPARSE_PARTS:
        return arrays
    # As `scipy.sparse.save_npz` writes one matrix.
    from scipy.sparse import load_npz

    options.check_size(8 * sum(math.prod(part.shape) for part in arrays.values()))
    shape = tuple(map(int, arrays["shape"].load()))
    return {"": _Declared(shape, arrays["data"].content, lambda: load_npz(_rewound(stream)))}


def _list_mat(stream: IO[bytes], options: FileOptions) -> dict[str, _Declared]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        return loadmat(_rewound(stream), variable_names=[name])[name]

    _check_mat_size(stream, options)
    stream.seek(0)
    return {
        name: _Declared(
            tuple(map(int, shape)),
            None if kind.startswith(_MAT_NUMBERS) else f"a MATLAB {kind}",
            partial(load, name),
        )
        for name, shape, kind in whosmat(stream)
    }


def _check_mat_size(stream: IO[bytes], options: FileOptions) -> None:
    """Count what the compressed variables unpack to, which their shapes may understate."""
    order = "<" if stream.read(_MAT_HEADER_BYTES).endswith(b"IM") else ">"
    size = 0
    while len(tag := stream.read(8)) == 8:
        kind, left = struct.unpack(f"{order}II", tag)
        unpacker = zlib.decompressobj()
        while left and (chunk := stream.read(min(left, _CHUNK_BYTES))):
            left -= len(chunk)
            size += len(unpacker.decompress(chunk) if kind == _MAT_COMPRESSED else chunk)
            options.check_size(size)


def _list_h5(stream: IO[bytes], options: FileOptions) -> dict[str, _Declared]:
    from cellweave.files.readers.hdf5 import declared_arrays

    return {name: _Declared(*about) for name, about in declared_arrays(stream, options).items()}


_LISTERS = {"npy": _list_npy, "npz": _list_npz, "mat": _list_mat, "h5": _list_h5}
