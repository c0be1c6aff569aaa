"""Parquet as other programs write it."""

from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from opanalysis.core.errors import InputError
from opanalysis.core.log import Outcome
from opanalysis.ingest import limits
from opanalysis.ingest.reader import read_log


def test_sparks_date_for_never_is_an_unfinished_job(tmp_path):
    arrivals = [datetime(2024, 3, 1, 12, minute) for minute in range(4)]
    departures = [*(each + timedelta(seconds=30) for each in arrivals[:3]), datetime(9999, 12, 31)]
    table = pa.table({"arrival": arrivals, "departure": departures})
    pq.write_table(table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert read_log(tmp_path / "a.parquet").outcome.tolist() == [Outcome.SERVED] * 3 + [Outcome.UNFINISHED]


def test_a_small_file_of_very_many_rows_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 10**6)
    pq.write_table(pa.table({"arrival": np.zeros(500_000), "departure": np.ones(500_000)}), tmp_path / "a.parquet")
    with pytest.raises(InputError, match="unpacks to more"):
        read_log(tmp_path / "a.parquet")
