"""Any delimited table. Its roles are found from its headers and values."""

from opanalysis.ingest.delimited.reading import read_delimited
from opanalysis.ingest.table import Table


def recognises(head: bytes) -> bool:
    return True


def read(data: bytes, name: str) -> Table:
    return read_delimited(data, name)
