import json

import numpy as np
import pytest
from scipy import integrate, stats

from opanalysis.core.distributions import Erlang, Exponential, Gamma, Hyperexponential, Lognormal, Weibull
from opanalysis.fitting.durations import Durations, moments
from opanalysis.fitting.fits import fit_durations

TRUE_MODELS = [
    Exponential(1.0),
    Erlang(4, 0.25),
    Gamma(0.6, 2.0),
    Lognormal(1.0, 0.6),
    Weibull(1.7, 1.1),
    Hyperexponential((0.8, 0.2), (2.5, 0.3)),
]


def fitted(values, *args, seed=0, **options):
    fits = fit_durations(Durations(values, *args, **options), np.random.default_rng(seed))
    return {fit.family: fit for fit in fits}


def clocked(times, tick, rng):
    """What a clock shows for jobs that start anywhere within a tick."""
    return np.floor(times / tick + rng.random(len(times))) * tick if tick else times


def test_p_value_allows_for_the_fitted_mean():
    fit = fitted([4, 5, 6, 7, 8, 9, 10, 12, 14, 25])["exponential"]
    assert fit.distance == pytest.approx(0.32968, abs=1e-5)
    assert fit.p_value == pytest.approx(0.043, abs=0.01)


def test_zeros_from_rounding_are_intervals():
    fits = fitted([0, 0, 1, 1, 2, 3, 5], 1.0, "floor")
    assert fits["exponential"].distribution.mean == pytest.approx(2.1761, abs=1e-4)
    assert [family for family, fit in fits.items() if fit.aic is None] == ["constant"]


@pytest.mark.parametrize("unit", [1, 1e6, 1e-9])
def test_weibull_does_not_depend_on_the_unit(unit):
    parameters = fitted(np.arange(1, 6) * unit)["weibull"].parameters
    assert parameters == pytest.approx({"shape": 2.293807, "scale": 3.394291 * unit}, rel=1e-6, abs=0)


@pytest.mark.parametrize("tick", [0, 0.01, 0.5])
def test_order_and_unit_change_nothing(tick):
    rng = np.random.default_rng(1)
    values = clocked(rng.gamma(0.8, 1.0, 2000), tick, rng)
    before, after = fitted(values, tick), fitted(rng.permutation(values) * 3600, tick * 3600)
    assert list(before) == list(after)
    for family, fit in before.items():
        assert after[family].p_value == pytest.approx(fit.p_value, abs=1e-3)
        assert after[family].distribution.mean == pytest.approx(3600 * fit.distribution.mean, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "law"), [("gamma", stats.gamma), ("lognormal", stats.lognorm), ("weibull", stats.weibull_min)]
)
def test_censored_estimates_agree_with_scipy(family, law):
    rng = np.random.default_rng(2)
    times, ages = rng.gamma(2.0, 3.0, 80), rng.exponential(15.0, 80)
    done, censored = times[times <= ages], ages[times > ages]
    shape, _, scale = law.fit(stats.CensoredData(done, right=censored), floc=0)
    height = law.logpdf(done, shape, 0, scale).sum() + law.logsf(censored, shape, 0, scale).sum()
    fit = fitted(done, censored=censored)[family]
    assert list(fit.parameters.values()) == pytest.approx([shape, scale], rel=1e-3)
    assert fit.aic == pytest.approx(4 - 2 * height, abs=1e-3)


def test_a_difference_of_rounded_instants_has_triangular_weight():
    values = [0, 1, 1, 2, 2, 2, 3, 4, 7]
    for fit in fitted(values, 1.0).values():
        if fit.family != "constant":
            survival = fit.distribution.survival
            chances = [integrate.quad(survival, k - 1, k)[0] - integrate.quad(survival, k, k + 1)[0] for k in values]
            penalty = fit.aic + 2 * np.log(chances).sum()
            assert penalty == pytest.approx({"exponential": 2, "hyperexponential": 6}.get(fit.family, 4), abs=1e-4)


@pytest.mark.parametrize("tick", [0, 0.5])
@pytest.mark.parametrize("truth", TRUE_MODELS, ids=lambda model: model.family)
def test_a_large_sample_gives_back_its_model(truth, tick):
    rng = np.random.default_rng(3)
    fits = fitted(clocked(truth.sample(rng, 50_000), tick, rng), tick)
    fit = fits[truth.family]
    assert (fit.distribution.mean, fit.distribution.scv) == pytest.approx((truth.mean, truth.scv), rel=0.05)
    assert fit.aic < next(iter(fits.values())).aic + 8


@pytest.mark.parametrize(("count", "tick"), [(10, 0), (500, 0.25)])
def test_true_models_are_rejected_one_time_in_twenty(count, tick):
    rng = np.random.default_rng(4)
    p_values = np.array(
        [
            fitted(clocked(truth.sample(rng, count), tick, rng), tick, seed=rng)[truth.family].p_value
            for truth in TRUE_MODELS * 20
        ]
    )
    assert 1 <= np.sum(p_values < 0.05) <= 13
    assert 0.4 < p_values.mean() < 0.6


def test_a_family_that_cannot_fit_comes_last():
    *possible, last = fitted([1, 2, 4, 8]).values()
    assert [fit.aic for fit in possible] == sorted(fit.aic for fit in possible)
    assert len(possible) == 6
    assert last.to_dict() == {"family": "constant", "parameters": {"value": 3.75}, "aic": None, "p_value": 0}


@pytest.mark.parametrize("values", [[], [1, 2], [0, 0, 0, 0]])
def test_too_little_gives_no_fits(values):
    assert fitted(values) == {}


@pytest.mark.parametrize("tick", [0, 1])
@pytest.mark.parametrize("values", [[0, 0, 1], [2, 2, 2], [0, 0, 0.3, 1.7], [1e-300, 1, 1e12], [9] * 500 + [1e6]])
def test_awkward_samples_give_finite_fits(values, tick):
    fits = fitted(values, tick)
    assert len(fits) == 7
    for fit in fits.values():
        assert 0 <= fit.p_value <= 1
        assert 0 <= fit.distance <= 1
        assert "null" not in json.dumps(fit.to_dict()["parameters"])


def test_moments_by_hand():
    assert moments(Durations([3, 2, 1, 2])) == pytest.approx((2, 1 / 6))
    # Kaplan-Meier: the job cut off at 2 is as likely to end at 3 as at 5.
    assert moments(Durations([1, 3, 5], censored=[2]))[0] == pytest.approx(1 / 4 + 3 / 8 * (3 + 5))


@pytest.mark.parametrize("tick", [0.5, 4])
def test_moments_undo_rounding(tick):
    rng = np.random.default_rng(5)
    values = clocked(rng.exponential(1.0, 200_000), tick, rng)
    assert moments(Durations(values, tick)) == pytest.approx((1, 1), rel=0.03)


def test_moments_allow_for_unfinished_jobs():
    rng = np.random.default_rng(6)
    times, ages = rng.exponential(1.0, 50_000), rng.exponential(3.0, 50_000)
    durations = Durations(times[times <= ages], censored=ages[times > ages])
    assert moments(durations) == pytest.approx((1, 1), rel=0.04)
