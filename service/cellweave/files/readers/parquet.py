"""A Parquet table, as lines of CSV. Needs the formats extra."""

from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa
from pyarrow.parquet import ParquetFile

from cellweave.files.readers.delimiters import csv_line
from cellweave.files.readers.recording import BadFile, FileOptions, ParseLog

_BATCH_ROWS = 4096
_PANDAS_INDEX = "__index_level_0__"


def parquet_lines(stream: IO[bytes], options: FileOptions, log: ParseLog) -> Iterator[str]:
    """The header, and a line for each row. The size that the file declares is checked first."""
    try:
        about = ParquetFile(stream).metadata
        groups = map(about.row_group, range(about.num_row_groups))
        chunks = (group.column(at) for group in groups for at in range(group.num_columns))
        options.check_size(sum(max(8 * c.num_values, c.total_uncompressed_size) for c in chunks))
        # As dictionaries, a long text that many rows repeat is held once.
        paths = [about.schema.column(at).path for at in range(about.num_columns)]
        file = ParquetFile(stream, metadata=about, read_dictionary=paths)
        names = file.schema_arrow.names
        # pandas puts the rows' labels last; in CSV they come first, under no name.
        order = sorted(range(len(names)), key=lambda at: names[at] != _PANDAS_INDEX)
        log.detected.append("a Parquet table")
        yield csv_line(names[at].replace(_PANDAS_INDEX, "") for at in order)
        size = 0
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            for row in zip(*(_values(batch.column(at)) for at in order), strict=True):
                line = csv_line(row)
                options.check_size(size := size + len(line))
                yield line
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise BadFile(f"this Parquet file is damaged or cut short ({error})") from error


def _values(column: Any) -> list[Any]:
    if pa.types.is_dictionary(column.type):
        indices = column.indices.to_pylist()
        known = {at: column.dictionary[at].as_py() for at in set(indices) - {None}}
        return list(map(known.get, indices))
    if pa.types.is_timestamp(column.type):  # In UTC, and no finer than Python's times.
        column = column.cast(pa.timestamp("us"), safe=False)
    return list(column.to_pylist())
