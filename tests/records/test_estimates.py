"""The estimates and their confidence intervals, against closed forms, SciPy and a published fit."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import linalg, optimize
from support import seeds, shared

import lpsmdp
from lpsmdp.records.likelihood import MatrixExponential


def records(*histories, **columns):
    """A log with a unit for each history, which lists its conditions at the times 0, 1, 2 and so on."""
    rows = [(unit, time, c) for unit, history in enumerate(histories) for time, c in enumerate(history)]
    return pd.DataFrame(rows, columns=["unit", "time", "condition"]).assign(**columns)


def simulated(units, seed):
    """Rates a:b 0.2, a:c 0.05 and b:c 0.4, seen at uneven times, in shuffled rows."""
    rng = np.random.default_rng(seed)
    worn = rng.exponential(1 / 0.25, (units, 1))
    failed = worn + (rng.random((units, 1)) < 0.8) * rng.exponential(1 / 0.4, (units, 1))
    time = np.cumsum(rng.uniform(0.2, 2, (units, 6)), axis=1)
    condition = np.array(list("abc"))[(time > worn).astype(int) + (time > failed)]
    frame = pd.DataFrame(
        {"unit": np.repeat(np.arange(units), 6), "time": time.ravel(), "condition": condition.ravel()}
    )
    return frame.sample(frac=1, random_state=seed)


def test_msm_published_fit(cli):
    expected = shared("cases/expected.json")["psor"]
    report = json.loads(cli("fit", shared("cases/psor.csv"), "--transitions", "1:2,2:3,3:4", "--json")[1])
    steps = [(str(i), str(i + 1)) for i in (1, 2, 3)]
    assert [report["rates"][a][b] for a, b in steps] == pytest.approx(expected["rates"], abs=2e-5)
    assert np.array([report["intervals"][a][b] for a, b in steps]) == pytest.approx(
        np.array(expected["intervals"]), abs=2e-5
    )
    assert -2 * report["log_likelihood"] == pytest.approx(expected["minus_twice_log_likelihood"], abs=0.05)


def test_known_rates_are_recovered():
    fitted = lpsmdp.fit(simulated(20_000, 1))
    for a, b, rate in (("a", "b", 0.2), ("a", "c", 0.05), ("b", "c", 0.4)):
        low, high = fitted.intervals[a][b]
        assert abs(math.log(fitted.rates[a][b] / rate)) < math.log(high / low) < 0.15
    assert not fitted.notes


def test_the_interpolated_likelihood_is_the_exact_one():
    log = simulated(300, 2).sort_values(["unit", "time"])
    fitted = lpsmdp.fit(log)
    q = np.array([[fitted.rates.get(a, {}).get(b, 0.0) for b in "abc"] for a in "abc"])
    q -= np.diag(q.sum(axis=1))
    time = log["time"].to_numpy().reshape(-1, 6)
    state = log["condition"].map("abc".index).to_numpy().reshape(-1, 6)
    steps = zip(np.diff(time).ravel(), state[:, :-1].ravel(), state[:, 1:].ravel(), strict=True)
    assert fitted.log_likelihood == pytest.approx(
        sum(math.log(linalg.expm(q * t)[i, j]) for t, i, j in steps), rel=1e-9
    )


def test_two_conditions_have_a_closed_form():
    assert lpsmdp.fit(records("aaab", "aab", "aaaa")).rates["a"]["b"] == pytest.approx(
        -math.log(6 / 8), rel=1e-6
    )


def test_zero_and_unidentified_rates_are_said_to_be_so():
    zero = lpsmdp.fit(records("aaabbbc", "aabbbbc", "aaaabb"))
    assert zero.rates["a"]["c"] == 0 < zero.intervals["a"]["c"][1] and "goes to zero" in zero.notes[0]
    unseen = lpsmdp.fit(records("aaac", "aac", "aaaa"), conditions=list("abc"), transitions=["a:b", "b:c"])
    assert unseen.to_dict()["rates"]["b"]["c"] is None and "cannot identify" in unseen.notes[0]
    assert unseen.rates["a"]["b"] == pytest.approx(-math.log(6 / 8), rel=1e-2)


def test_no_failure_at_all_gives_a_closed_form_upper_limit():
    fitted = lpsmdp.fit(records("aaaaaa", "aaaaaa"), conditions=["a", "b"])
    assert fitted.intervals["a"]["b"] == pytest.approx((0, 1.96**2 / 2 / 10), rel=2e-3)


def test_a_missing_transition_shows_as_a_poor_fit():
    assert "Poor fit" in lpsmdp.fit(simulated(5000, 3), transitions=["a:b", "b:c"]).notes[0]


def test_renewals_marked_either_way_or_split():
    log = records("aabaaab")
    with pytest.raises(lpsmdp.InputError, match="row 4: unit 0 is a, better than b in row 3"):
        lpsmdp.fit(log)
    split = lpsmdp.fit(log, split=True)
    marked_after = lpsmdp.fit(log.assign(renewed=[0, 0, 0, 1, 0, 0, 0]))
    marked_before = lpsmdp.fit(log.assign(renewed=["", "", "yes", "", "", "", ""]))
    assert [fitted.rates["a"]["b"] for fitted in (split, marked_after, marked_before)] == pytest.approx(
        -np.log([3 / 5, 3 / 5, 4 / 6]), rel=1e-6
    )


def test_a_record_that_the_transitions_forbid_is_named():
    with pytest.raises(lpsmdp.InputError, match="row 3, condition"):
        lpsmdp.fit(records("abc"), transitions=["a:b", "a:c"])


def test_rates_are_converted_to_the_scenarios_unit():
    log = lpsmdp.example_path("synthetic_inspections")
    farm = lpsmdp.load_scenario(lpsmdp.example_path("wind_farm"))
    by_day = lpsmdp.fit(log, time_unit="day").apply_to(farm)
    by_year = lpsmdp.fit(log, time_unit="years").apply_to(farm)
    assert by_year.rates["worn"] == pytest.approx(by_day.rates["worn"], rel=1e-4)


def exact_log_likelihood(q, pairs):
    q = q - np.diag(q.sum(axis=1))
    return sum(count * math.log(linalg.expm(q)[i, j]) for (i, j), count in pairs.items())


def test_a_rate_near_zero_gets_its_profile_interval():
    pairs = {(0, 0): 10, (0, 1): 4, (0, 2): 1, (1, 1): 6, (1, 2): 2}
    fitted = lpsmdp.fit(records(*[(i + 1, j + 1) for (i, j), count in pairs.items() for _ in range(count)]))
    low, high = fitted.intervals["1"]["3"]
    assert (low, high) == (0, pytest.approx(0.312, abs=5e-4))
    profile = optimize.minimize(
        lambda r: -exact_log_likelihood(np.array([[0, r[0], high], [0, 0, r[1]], [0, 0, 0]]), pairs),
        [0.3, 0.3],
        method="Nelder-Mead",
    )
    assert fitted.log_likelihood + profile.fun == pytest.approx(1.96**2 / 2, abs=5e-3)


def test_exact_failures_give_events_over_exposure():
    log = pd.DataFrame(
        {"unit": list("AABBCC"), "time": [0, 4, 0, 8, 0, 6], "condition": ["ok", "failed"] * 2 + ["ok"] * 2}
    )
    fitted = lpsmdp.fit(log, exact_failures=True)
    assert fitted.rates["ok"]["failed"] == pytest.approx(1 / 9, rel=1e-6)
    assert fitted.log_likelihood == pytest.approx(2 * math.log(1 / 9) - 2)
    assert lpsmdp.fit(log).rates["ok"]["failed"] == pytest.approx(0.1851, abs=1e-4)


def test_exact_failures_from_an_unseen_condition_recover_the_rates():
    rng = np.random.default_rng(4)
    worn = rng.exponential(1 / 0.25, 4000)
    failed = worn + (rng.random(4000) < 0.8) * rng.exponential(1 / 0.4, 4000)
    rows = [(u, t, "ab"[int(t > worn[u])]) for u in range(4000) for t in range(0, 13, 3) if t < failed[u]]
    rows += [(u, t, "c") for u, t in enumerate(failed) if t < 12]
    fitted = lpsmdp.fit(pd.DataFrame(rows, columns=["unit", "time", "condition"]), exact_failures=True)
    for a, b, rate in (("a", "b", 0.2), ("a", "c", 0.05), ("b", "c", 0.4)):
        low, high = fitted.intervals[a][b]
        assert abs(math.log(fitted.rates[a][b] / rate)) < math.log(high / low) < 0.5
    assert not fitted.notes


@given(seeds)
def test_exponentials_and_their_gradient_match_scipy(seed):
    rng = np.random.default_rng(seed)
    k = rng.integers(2, 8)
    rates = np.triu(10 ** rng.uniform(-3, 2, (k, k)), 1)
    times = 10 ** rng.uniform(-2, 1, 3)
    weights = rng.normal(size=(3, k, k))
    direction = np.triu(rng.normal(size=(k, k)))
    exponential = MatrixExponential(rates, times)
    q = rates - np.diag(rates.sum(axis=1))
    values, slopes = np.array([linalg.expm_frechet(q * t, direction * t) for t in times]).swapaxes(0, 1)
    assert exponential.probabilities == pytest.approx(values, abs=1e-11)
    gradient = exponential.gradient_in_generator(weights)
    assert np.vdot(gradient, direction) == pytest.approx(np.vdot(weights, slopes), abs=1e-8)


@pytest.mark.parametrize(("shape", "ages"), [(1.0, False), (2.5, True)])
def test_a_failure_rate_that_grows_with_age_is_reported(shape, ages):
    rng = np.random.default_rng(5)
    life = 10 * rng.weibull(shape, 1500)
    entry = rng.uniform(0, 4, 1500)
    lives = pd.DataFrame({"time": np.minimum(life, 12), "event": life < 12, "entry": entry})[life > entry]
    log = records(*["".join("ab"[int(t > end)] for t in range(14)) for end in life])
    for fitted in (lpsmdp.fit(lives), lpsmdp.fit(log)):
        assert any("grows with age" in note for note in fitted.notes) == ages
