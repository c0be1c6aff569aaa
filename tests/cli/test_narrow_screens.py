"""A narrow or limited terminal changes where things stand, never what they say."""

import io
import re
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

import opanalysis as oa
from opanalysis.rendering.blocks import Page, Paragraph, Table
from opanalysis.rendering.terminal import print_page

FIGURE = re.compile(r"\d[\d,.]*(?: (?:%|ms|s|min|h)(?!\w))?")


def printed(page, columns, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COLUMNS", str(columns))
        print_page(page, stream)
    stream.seek(0)
    return stream.read()


RESULTS = {
    "analyse": lambda logs: oa.analyse(logs / "homework.csv"),
    "inspect": lambda logs: oa.inspect(logs / "call_centre.csv"),
    "forecast": lambda logs: oa.forecast(logs / "load_test.jtl", load=2, target="p95=1s"),
    "size": lambda logs: oa.size(logs / "homework.csv", target="mean=5min"),
    "model": lambda logs: oa.solve("M/M/3/6", arrival_rate="5/h", service_rate="2/h"),
    "network": lambda logs: oa.network(logs / "three_tiers.csv", load=2),
    "metrics": lambda logs: oa.metrics(logs / "dashboard.csv", load=1.1),
}


@pytest.mark.parametrize("command", RESULTS)
def test_no_width_overflows_or_parts_a_number_from_its_unit(command, sample_logs):
    page = RESULTS[command](sample_logs)._page(explain=True)
    figures = Counter(FIGURE.findall(printed(page, 100)))
    for columns in (60, 70, 80):
        shown = printed(page, columns)
        assert max(map(len, shown.splitlines())) <= columns
        assert not figures - Counter(FIGURE.findall(shown))


@given(st.integers(45, 100), st.lists(st.floats(0, 1e6), min_size=1, max_size=12))
def test_each_figure_stays_whole_on_a_line_with_its_rows_name(columns, values):
    cells = [f"{value:,.0f} ms ({value:.0f} to {2 * value:.0f})" for value in values]
    table = Table(["load", *["mean response (90 % range)"] * len(cells)], [["1.5x", *cells]])
    lines = printed(Page("title", [table]), columns).splitlines()
    assert max(map(len, lines)) <= columns
    rows = [re.split(r" {2,}", line.strip()) for line in lines if line.startswith("  1.5x")]
    assert [cell for row in rows for cell in row[1:]] == cells


def test_a_table_that_goes_on_below_repeats_enough_to_tell_its_rows_apart():
    rows = [["M/M/1", rate, *["1,000 ms"] * 5] for rate in ("1/s", "2/s")]
    shown = printed(Page("title", [Table(["model", "rate", *"abcde"], rows)]), 50)
    assert re.findall(r"M/M/1 +(\S+)", shown) == ["1/s", "2/s", "1/s", "2/s"]


@pytest.mark.parametrize("padding", range(28, 40))
def test_a_sentence_keeps_a_number_with_its_unit(padding):
    shown = printed(Page("title", [Paragraph("x" * padding + " 0.7698 s or 12 % more")]), 40)
    assert "0.7698 s" in shown
    assert "12 %" in shown


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "utf-8"])
def test_columns_stay_in_line_whatever_can_be_encoded(encoding):
    table = Table(["station", "busy"], [["caf\u00e9", "5 %"], ["\u7a97\u53e3", "50 %"]])
    lines = printed(Page("title", [table]), 80, encoding).splitlines()[2:]
    assert len(lines) == 3
    assert len({cell_len(line) for line in lines}) == 1
