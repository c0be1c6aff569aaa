"""The command as a shell meets it: a fresh process with real streams and signals."""

import os
import shutil
import signal
import subprocess
import sys

import pytest

from opanalysis import __version__

PROGRAM = [sys.executable, "-m", "opanalysis"]
LITTLE = ["little", "--arrival-rate", "100/s", "--response", "100ms"]
MISSED = ["model", "M/M/1", "--arrival-rate", "1", "--service-rate", "2", "--target", "mean=0.5"]

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes, signals and terminals")


def run(*arguments, program=PROGRAM, stdout=subprocess.PIPE, **variables):
    inherited = {name: value for name, value in os.environ.items() if "COLOR" not in name}
    command = [*program, *map(str, arguments)]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=inherited | variables, timeout=120)


def test_version():
    assert run("--version").stdout.decode() == f"opanalysis {__version__}\n"


@pytest.mark.parametrize(("arguments", "status"), [(LITTLE, 0), ([*LITTLE, "--json"], 0), (["--help"], 0), (MISSED, 1)])
def test_a_closed_pipe_is_silent_and_leaves_the_status_alone(arguments, status):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = run(*arguments, stdout=pipe)
    assert (done.returncode, done.stderr) == (status, b"")


@pytest.mark.parametrize("error", ["ZeroDivisionError", "EOFError", "BrokenPipeError(32, 'Broken pipe')"])
def test_an_unexpected_failure_is_not_taken_for_a_missed_target(error):
    script = (
        "from unittest.mock import Mock; from opanalysis.cli import app, output;"
        f"output.as_keywords = Mock(side_effect={error}); app.main()"
    )
    done = run(*LITTLE, program=[sys.executable, "-c", script])
    assert (done.returncode, done.stdout) == (3, b"")
    assert error.partition("(")[0].encode() in done.stderr
    assert b"failed unexpectedly" in done.stderr


def test_a_target_that_cannot_be_judged_does_not_pass(cli, write):
    nobody_queued = write("arrival,departure\n" + "".join(f"{10 * job},{10 * job + 1}\n" for job in range(40)))
    result = cli("forecast", nobody_queued, "--load", 20, "--target", "p95=100")
    assert result.exit_code == 1
    assert "unknown" in result.output


def test_ctrl_c_ends_quietly():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    script = "import signal; signal.signal(2, signal.default_int_handler); import opanalysis.__main__"
    with subprocess.Popen([sys.executable, "-c", script, "analyse", "-"], **pipes) as child:
        child.stdin.write(b"1,2\n" * 100_000)  # More than a pipe holds, so the command has begun to read.
        child.stdin.flush()
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60) == (b"", b"")
    assert child.returncode == 130


def test_an_ascii_terminal_gets_an_error_spelt_out():
    refused = run("little", "--in-system", "\u4e09", "--response", "1", PYTHONIOENCODING="ascii")
    assert refused.returncode == 2
    assert rb"\u4e09" in refused.stderr


@pytest.mark.parametrize(("variables", "coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_a_terminal_gets_colour_unless_no_color_is_set(variables, coloured):
    screen, terminal = os.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as stdout:
        run(*LITTLE, stdout=stdout, TERM="xterm", **variables)
        printed = shown.read(4096)
    assert b"10" in printed
    assert (b"36m" in printed) == coloured


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_the_bash_script_completes_commands_and_options(tmp_path):
    program = tmp_path / "opanalysis"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m opanalysis "$@"\n')
    program.chmod(0o755)
    script = """
        eval "$(opanalysis --show-completion)"
        press_tab() { COMP_WORDS=(opanalysis "$@"); COMP_CWORD=$#; _opanalysis_completion opanalysis; }
        press_tab fore; echo "${COMPREPLY[@]}"
        press_tab size a.log --load 2 --tar; echo "${COMPREPLY[@]}"
    """
    done = run(script, program=["bash", "-c"], PATH=f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert done.stdout.split() == [b"forecast", b"--target"]
