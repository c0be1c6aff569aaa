"""A pandas DataFrame as an Arrow table. pandas is not imported here: whoever made the frame has it."""

import sys
from typing import Any

import pyarrow as pa


def is_frame(source: Any) -> bool:
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def frame_as_arrow(frame: Any) -> Any:
    columns = [(str(name), column) for name, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name not in frame.columns and (name is not None or index.dtype.kind in "mM"):
            columns.append(("timestamp" if name is None else str(name), index.to_series()))
    return pa.table([_series_as_arrow(column) for _, column in columns], names=[name for name, _ in columns])


def _series_as_arrow(series: Any) -> Any:
    """What Arrow has no plain type for, such as periods, the bands of `pd.cut` or mixed cells, is taken as text."""
    try:
        column = pa.array(series, from_pandas=True)
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if not isinstance(kind, pa.BaseExtensionType):
            return column
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    return pa.array([None if blank else str(cell) for cell, blank in zip(series, series.isna(), strict=True)])
