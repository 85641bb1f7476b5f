import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg
from support import shared

import lpsmdp


def records(*histories, **columns):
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
    found = json.loads(cli("fit", shared("cases/psor.csv"), "--transitions", "1:2,2:3,3:4", "--json")[1])
    steps = [(str(i), str(i + 1)) for i in (1, 2, 3)]
    assert [found["rates"][a][b] for a, b in steps] == pytest.approx(expected["rates"], abs=2e-5)
    assert np.array([found["intervals"][a][b] for a, b in steps]) == pytest.approx(
        np.array(expected["intervals"]), abs=2e-5
    )
    assert -2 * found["log_likelihood"] == pytest.approx(expected["minus_twice_log_likelihood"], abs=0.05)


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
    time, state = (
        log["time"].to_numpy().reshape(-1, 6),
        log["condition"].map("abc".index).to_numpy().reshape(-1, 6),
    )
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
    split, after = lpsmdp.fit(log, split=True), lpsmdp.fit(log.assign(renewed=[0, 0, 0, 1, 0, 0, 0]))
    found = lpsmdp.fit(log.assign(renewed=["", "", "yes", "", "", "", ""]))
    assert [f.rates["a"]["b"] for f in (split, after, found)] == pytest.approx(
        -np.log([3 / 5, 3 / 5, 4 / 6]), rel=1e-6
    )


def test_a_record_that_the_transitions_forbid_is_named():
    with pytest.raises(lpsmdp.InputError, match="row 3, condition"):
        lpsmdp.fit(records("abc"), transitions=["a:b", "a:c"])


def test_rates_are_converted_to_the_scenarios_unit():
    log, farm = (
        lpsmdp.example_path("synthetic_inspections"),
        lpsmdp.load_scenario(lpsmdp.example_path("wind_farm")),
    )
    by_day, by_year = (lpsmdp.fit(log, time_unit=unit).apply_to(farm) for unit in ("day", "years"))
    assert by_year.rates["worn"] == pytest.approx(by_day.rates["worn"], rel=1e-4)
