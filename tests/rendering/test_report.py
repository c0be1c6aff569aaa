import base64
import re
import tomllib
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

import opanalysis as oa
from opanalysis.rendering.blocks import Answer, Chart, Facts, Heading, Illustration, Page, Paragraph, Table, Working
from opanalysis.rendering.report import write_report

SHEET = "arrival,start,departure\n0,0,3\n1,3,5\n2,5,6\n8,8,9\n"
LABELS = ["<i>$a^</i>", "$x$ & *y*", '"><script>', "a|b", "[l](u)", "{{ 7*7 }}", "窓口 نافذة"]


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.texts, self.tags, self.images = [], set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.images += [dict(attributes)] * (tag == "img")

    def handle_data(self, text):
        self.texts.append(text.strip())


def parsed(path):
    written = path.read_text(encoding="utf-8")
    return Parsed(MarkdownIt().enable("table").render(written) if path.suffix == ".md" else written)


def picture(path, image):
    source = image["src"]
    if source.startswith("data:"):
        return ElementTree.fromstring(base64.b64decode(source.split(",")[1]))
    return ElementTree.parse(path.parent / unquote(source)).getroot()


def labelled(*labels):
    def draw(figure):
        figure.subplots().barh(labels, range(len(labels)))

    return Illustration("bars", "Bars", lambda: Chart("The finding", "What it shows.", draw))


@pytest.fixture(params=["html", "md"])
def report(request, tmp_path):
    return tmp_path / f"my report (1).{request.param}"


@pytest.mark.filterwarnings("error::UserWarning")
def test_labels_stay_text_in_every_block_and_in_a_figure(report):
    blocks = []
    for label in LABELS:
        blocks += [Heading(label), Answer([label]), Paragraph(label), Facts([(label, "")])]
        blocks += [Table([label], [[label]]), Working(label, [label])]
    write_report(Page("Title", [*blocks, labelled(*LABELS)]), report, [])
    page = parsed(report)
    assert [page.texts.count(label) for label in LABELS] == [8] * len(LABELS)
    assert not page.tags & {"i", "script", "em", "a"}
    assert set(LABELS) <= set(picture(report, page.images[0]).itertext())


def test_a_name_that_is_not_unicode_is_spelt_out(report):
    write_report(Page("caf\udce9.csv", []), report, [])
    assert r"caf\udce9.csv" in parsed(report).texts


def test_a_figure_that_is_left_out_gets_a_line_and_leaves_no_empty_section(report):
    missing = Illustration("tail", "The tail", lambda: "too few jobs")
    write_report(Page("Title", [Heading("Only a figure"), missing]), report, [])
    page = parsed(report)
    assert "The tail. Too few jobs." in " ".join(page.texts)
    assert not page.images and "Only a figure" not in page.texts


def test_the_same_page_gives_the_same_bytes(report):
    def written():
        write_report(Page("Title", [labelled("a", "b")]), report, [])
        return {file.name: file.read_bytes() for file in report.parent.iterdir()}

    assert written() == written()


def test_a_figure_never_replaces_an_input_and_nothing_is_left_behind(write, tmp_path):
    log, old = write(SHEET, "out-bars.svg"), write("old", "out.md")
    with pytest.raises(oa.InputError, match="input file"):
        write_report(Page("Title", [labelled("a")]), old, [log])
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {log.name: SHEET, old.name: "old"}


@pytest.mark.parametrize("command", [["analyse"], ["forecast"], ["size", "--target", "mean=1"], ["backtest"]])
@pytest.mark.parametrize(
    ("name", "cause"), [("out.pdf", ".html or .md"), ("absent/out.html", "no such folder"), ("log.html", "input file")]
)
def test_a_bad_name_is_refused_before_the_log_is_read(cli, write, tmp_path, command, name, cause):
    write("", "log.html")  # Reading this would give another error.
    result = cli(*command, tmp_path / "log.*", "--report", tmp_path / name)
    assert result.exit_code == 2 and cause in result.stderr


def test_a_report_has_every_group_and_points_to_no_other_output(cli, write, tmp_path):
    log = write("arrival,departure,kind\n" + "".join(f"{job},{job + 1.5},kind {job}\n" for job in range(35)))
    report = tmp_path / "out.md"
    printed = cli("analyse", log, "--by", "kind", "--report", report).stdout
    page = parsed(report)
    assert "the busiest 30 of 35" in printed
    assert {f"kind {job}" for job in range(35)} <= set(page.texts)
    assert not re.search("--explain|--json", " ".join(page.texts))
    assert page.images and all(image["alt"] and picture(report, image).tag.endswith("svg") for image in page.images)


def test_the_calculator_writes_a_report(cli, report):
    cli("model", "M/M/1", "--arrival-rate", 1, "--service-rate", 2, "--report", report)
    assert {"Mean response 1, with 1 in the system on average.", "0.5", "0.25", "0.125"} <= set(parsed(report).texts)


def test_every_template_is_package_data():
    root = Path(oa.__file__).parent
    shipped = tomllib.loads((root.parent / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]
    assert {*root.rglob("*.html"), *root.rglob("*.css")} <= {
        file for pattern in shipped["opanalysis"] for file in root.glob(pattern)
    }
