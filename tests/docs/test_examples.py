"""The manual's examples run, print what the pages say, and link to files that exist.

A block marked `sh` holds `opanalysis` commands, run in a folder that has `sample_logs/`. One that should fail ends in
`# exits N`, and `make` is skipped. A page's `python` blocks share a namespace. A `text` block straight after either
kind is an excerpt of its output, with lines of `...` for cuts. Other blocks are not run.
"""

import re
import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote

import pytest

from tests.docs.excerpts import first_missing

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "sample_logs/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$(?:\n\n```text\n(.*?)^```$)?", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]+))?\)")


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def read(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return [block for block in BLOCK.findall(read(page)) if block[0] in ("sh", "python")]


def run_command(line, cli):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "opanalysis", f"Mark the block `console` if it cannot run here: {line}"
    unquoted = re.sub(r"""'[^']*'|"[^"]*"|#.*""", "", line)
    assert not re.search(r"[<>|;&()$]", unquoted), f"A shell would not pass this on as it is written: {line}"
    status = re.search(r"# exits (\d)$", line)
    result = cli(*arguments, env={"COLUMNS": "100"})
    assert result.exit_code == (int(status[1]) if status else 0), f"{line}\n{result.output}"
    return result.output


@each_of([page for page in PAGES if examples(page)])
def test_examples_print_what_the_page_says(page, cli, sample_logs, tmp_path, monkeypatch, capsys):
    shutil.copytree(sample_logs, tmp_path / "sample_logs")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code, excerpt in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            output = capsys.readouterr().out
        else:
            lines = [line.strip() for line in code.replace("\\\n", " ").splitlines()]
            commands = [line for line in lines if line and not line.startswith(("#", "make "))]
            if not commands:
                continue
            output = "".join(run_command(line, cli) for line in commands)
        missing = first_missing(excerpt, output)
        assert missing is None, f"{code}\ndoes not print\n\n{missing}\n\nbut\n\n{output}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_of(PAGES)
def test_relative_links_resolve(page):
    for path, anchor in LINK.findall(BLOCK.sub("", read(page))):
        target = page.parent / unquote(path) if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize(
    ("excerpt", "missing"),
    [
        ("4 servers\n  p95   1,210 ms", None),
        ("4 servers\n...\n50 % busy", None),
        ("4 servers\n50 % busy", "50 % busy"),
        ("50 % busy\n...\n4 servers", "4 servers"),
        ("5 servers", "5 servers"),
        ("p99 1,200 ms", "p99 1,200 ms"),
        ("p95 1,300 ms", "p95 1,300 ms"),
        ("p95 1,200 s", "p95 1,200 s"),
        ("% busy\nand more", "and more"),
    ],
)
def test_an_excerpt_may_differ_only_in_spacing_cuts_and_last_digits(excerpt, missing):
    assert first_missing(excerpt, "4 servers p95 1,200 ms\n50 % busy") == missing
