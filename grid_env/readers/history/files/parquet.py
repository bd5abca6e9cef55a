"""Parquet files as DataFrames."""

import pandas as pd

from grid_env._util.exceptions import InputError
from grid_env.readers.history.files.sheets import check_shape, check_unpacked_size


def parquet_frame(raw: bytes) -> pd.DataFrame:
    """Return the table in a Parquet file, if its metadata shows that it is flat and within the limits."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            "is a Parquet file, which needs pyarrow: pip install 'gridbalance[parquet]'"
        ) from None
    try:
        metadata = parquet.read_metadata(pyarrow.BufferReader(raw))
        columns = [metadata.schema.column(index) for index in range(metadata.num_columns)]
        check_shape(metadata.num_rows, len(columns))
        row_groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_unpacked_size(sum(group.total_byte_size for group in row_groups))
        for column in columns:
            if column.max_repetition_level:
                raise InputError(f"its column {column.path!r} holds lists; save a flat table")
        text_columns = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(pyarrow.BufferReader(raw), read_dictionary=text_columns)
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError, KeyError) as error:
        raise InputError(f"is not a readable Parquet file: {error}") from None
