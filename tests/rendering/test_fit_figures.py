import pytest

import opanalysis as oa


@pytest.mark.parametrize(
    ("family", "words"), [("lognormal", "a lognormal"), ("gamma", "a gamma"), ("weibull", "a Weibull")]
)
def test_the_service_figure_shows_the_family_that_made_the_log(family, words):
    log = oa.simulate("M/G/2", arrival_rate=1, service_time=1, service_scv=3, service_family=family, jobs=1500, seed=1)
    assert f"Service times fit {words}" in oa.analyse(log, load=1).plot("service").get_suptitle()
