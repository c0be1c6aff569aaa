"""One log, written in random combinations of spellings, always reads the same."""

import bz2
import gzip
import io
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import opanalysis as oa

OPENS = datetime(2024, 3, 25, 11, 40)
RNG = np.random.default_rng(4)
ARRIVAL = np.cumsum(RNG.integers(5, 400, 25))
ARRIVAL -= ARRIVAL[0]
START = ARRIVAL + RNG.integers(0, 90, 25)
DEPARTURE = START + RNG.integers(20, 300, 25)

HEADERS = [
    ("id", "arrival", "start", "departure"),
    ("Customer No", " Arrival Time", "SERVICE START", "Departure_Time"),
    ("Cliente", "Hora de llegada", "Inicio de atención", "Hora de salida"),
    ("Cliente", "Chegada", "Início do atendimento", "Saída"),
    ("Client", "Heure d'arrivée", "Début du service", "Fin du service"),
    ("Kunde", "Ankunftszeit", "Bedienbeginn", "Bedienende"),
    ("No", "Waktu Kedatangan", "Waktu Mulai", "Waktu Selesai"),
    ("n", "c1", "c2", "c3"),
]


def on_the_clock(form):
    return lambda seconds: (OPENS + timedelta(seconds=int(seconds))).strftime(form)


TIMES = {
    **{
        form: on_the_clock(form)
        for form in (
            "%Y-%m-%dT%H:%M:%S",
            "%Y-%m-%d %H:%M:%S.000+02:00",
            "%d/%m/%Y %H:%M:%S",
            "%m/%d/%Y %I:%M:%S %p",
            "%d.%m.%y %H:%M:%S",
            "%d %b %Y %H:%M:%S",
            "%B %d, %Y %H:%M:%S",
            "%H:%M:%S",
            "%H.%M.%S",
            "%I:%M:%S %p",
        )
    },
    "epoch s": lambda seconds: str(1711366800 + seconds),
    "epoch ms": lambda seconds: f"{1711366800 + seconds}000",
    "epoch ns": lambda seconds: f"{1711366800 + seconds}000000000",
    "far future": lambda seconds: on_the_clock("2524-%m-%d %H:%M:%S")(seconds),
}


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", data)
    return buffer.getvalue()


PACKINGS = {
    "none": bytes,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": zipped,
}


@st.composite
def spellings(draw):
    header, written = draw(st.sampled_from(HEADERS)), TIMES[draw(st.sampled_from(list(TIMES)))]
    rows = [
        [str(job + 1), *map(written, times)] for job, times in enumerate(zip(ARRIVAL, START, DEPARTURE, strict=True))
    ]
    rows = draw(st.permutations(rows)) if draw(st.booleans()) else rows
    layout = draw(st.sampled_from([",", ";", "\t", "|", "JSON", "JSON lines"]))
    if layout.startswith("JSON"):
        records = [dict(zip(header, row, strict=True)) for row in rows]
        content = json.dumps(records, indent=1) if layout == "JSON" else "".join(json.dumps(r) + "\n" for r in records)
        encoding = draw(st.sampled_from(["utf-8", "utf-8-sig"]))
    else:
        quote_all = draw(st.booleans())
        lines = [layout.join(f'"{c}"' if quote_all or layout in c else c for c in row) for row in [header, *rows]]
        lines = lines[1:] if header[0] == "n" and draw(st.booleans()) else lines
        above = draw(st.sampled_from([[], [f"sep={layout}"], ["Queue study", ""], ["# timed at the till"]]))
        below = draw(st.sampled_from([[], [""], [layout * 3], [f"Total{layout * 3}"]]))
        content = draw(st.sampled_from(["\n", "\r\n", "\r"])).join([*above, *lines, *below, ""])
        encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return PACKINGS[draw(st.sampled_from(list(PACKINGS)))](content.encode(encoding)), content


@settings(max_examples=100)
@given(spellings())
def test_every_spelling_gives_the_same_jobs(write, spelling):
    log = oa.read_log(write(spelling[0], "log.dat"))
    assert (log.time_unit, log.reading.skipped) == ("s", 0)
    assert np.array([log.arrival, log.start, log.departure]) == approx(np.array([ARRIVAL, START, DEPARTURE]))
