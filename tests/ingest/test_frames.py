"""DataFrames with the kinds of column that a notebook gathers."""

import numpy as np
import pandas as pd
import pytest

from opanalysis.ingest.reader import read_log

ARRIVALS = pd.Series(pd.date_range("2024-03-15 09:00", periods=4, freq="7min"))
FRAME = pd.DataFrame({"arrival": ARRIVALS, "departure": ARRIVALS + pd.Timedelta("2min")})


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.assign(band=pd.cut([1, 5, 9, np.nan], 2)),
        FRAME.assign(odd=1j),
        FRAME.assign(few=pd.arrays.SparseArray([0, 0, 1, 0])),
        FRAME.assign(mixed=[1, "a", None, 2.5]),
        FRAME.apply(lambda column: column.dt.to_period("min")),
    ],
    ids=["bands", "complex", "sparse", "mixed", "periods"],
)
def test_columns_that_arrow_has_no_plain_type_for(frame):
    log = read_log(frame)
    assert log.time_unit == "s"
    assert log.arrival.tolist() == [0, 420, 840, 1260]
    assert (log.departure - log.arrival).tolist() == [120] * 4


def test_bands_are_labels():
    log = read_log(FRAME.assign(band=pd.cut([1, 5, 9, 2], [0, 4, 10])))
    assert [log.labels["band"].names[code] for code in log.labels["band"].codes] == [
        "(0, 4]",
        *["(4, 10]"] * 2,
        "(0, 4]",
    ]
