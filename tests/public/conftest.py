import json

import pytest

import opanalysis as oa


@pytest.fixture
def answer(cli):
    """The JSON that a command prints. Its options are one text, split at spaces."""

    def run(command, source=None, options="", status=0):
        result = cli(command, *([] if source is None else [source]), *options.split(), "--json")
        assert result.exit_code == status, result.output
        return json.loads(result.stdout)

    return run


@pytest.fixture(scope="session")
def sheet(tmp_path_factory):
    """One server over 10 units. Waits 0, 3, 4, 0; service 4, 2, 1, 1; responses 4, 5, 5, 1."""
    path = tmp_path_factory.mktemp("public") / "sheet.csv"
    path.write_text("arrival,start,departure,desk\n0,0,4,a\n1,4,6,b\n2,6,7,a\n9,9,10,a\n")
    return path


@pytest.fixture(scope="session")
def two_servers(tmp_path_factory):
    """M/M/2 with one arrival a second and a second of service."""
    path = tmp_path_factory.mktemp("public") / "two_servers.csv"
    oa.simulate("M/M/2", arrival_rate="1/s", service_time="1s", jobs=3000, seed=1, out=path)
    return path
