"""The registry of duration laws, against the simulator's independent quantile functions."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate

from lpsmdp.fleet.numerics.quadrature import rules
from lpsmdp.scenario import duration_laws
from lpsmdp.scenario.duration_laws import LAWS, MEAN, SCALE, key_groups, law_of, mean_of, time_power
from lpsmdp.scenario.schema import Duration
from lpsmdp.scenario.work_checks import maintenance_problems
from lpsmdp.simulation.durations import QUANTILES, quantile_function

#: Keys get these values in the order of their law's groups. They rise, as `low`, `mode` and `high` must.
SAMPLE_VALUES = (1.7, 2.5, 4.0, 6.5, 9.0)
#: For a law that refuses those values, its own by key, such as {"beta": {"a": 2, "b": 3, "scale": 5}}.
OWN_VALUES = {}


def sample_durations():
    """Every law, with every choice among its alternative keys."""
    for name, law in LAWS.items():
        for keys in itertools.product(*key_groups(law)):
            values = OWN_VALUES.get(name, dict(zip(keys, SAMPLE_VALUES, strict=False)))
            table = {"distribution": name} | {key: values[key] for key in keys}
            yield pytest.param(table, id="-".join([name, *keys]))


every_law = pytest.mark.parametrize("table", list(sample_durations()))


def checked(example, table):
    return example.with_changes({"actions.corrective.duration": table}).actions["corrective"].duration


def expectation(quantile, function):
    """E function(T), as the integral over z = -log P(T > t)."""

    def integrand(z):
        return function(quantile(math.exp(-z))) * math.exp(-z)

    return integrate.quad(integrand, 0, 60, epsabs=0, epsrel=1e-10, limit=200)[0]


def test_the_simulator_knows_every_law():
    assert set(QUANTILES) == set(LAWS)


@every_law
def test_means_agree_with_the_quantile_function(example, table):
    duration = checked(example, table)
    quantile = quantile_function(duration)
    at_end, over_course = rules(duration, pace=1.0, most_jumps=10)
    mean = expectation(quantile, lambda t: t)
    assert mean_of(duration) == pytest.approx(mean, rel=1e-8)
    assert at_end.weights @ at_end.times == pytest.approx(mean, rel=1e-8)
    transform = expectation(quantile, lambda t: math.exp(-t))
    assert at_end.weights @ np.exp(-at_end.times) == pytest.approx(transform, rel=1e-8)
    assert over_course.weights @ np.exp(-over_course.times) == pytest.approx(1 - transform, rel=1e-8)


@every_law
@pytest.mark.parametrize("probability", [0.001, 0.1, 0.5, 0.9, 0.999])
def test_quantiles_agree_with_the_survival_function(example, table, probability):
    duration = checked(example, table)
    law = law_of(duration)
    time = quantile_function(duration)(probability)
    if law.is_random():
        log_time = np.log([time / law.mean()])
        assert law.survival(log_time)[0] == pytest.approx(probability, rel=1e-9)
    else:
        assert time == law.mean()


@every_law
def test_each_key_is_typed_and_scaled_by_its_power_of_time(example, table):
    units = {1: " weeks", -1: "/week", 0: ""}
    in_weeks = dict(table)
    for key in table.keys() - {"distribution"}:
        in_weeks[key] = f"{table[key]}{units[time_power(key)]}"
    in_days = example.with_changes({"time_unit": "day"})
    assert mean_of(checked(in_days, in_weeks)) == pytest.approx(7 * mean_of(checked(in_days, table)))


class Tent(duration_laws.DurationLaw):
    """A stand-in with bounded support and a kink: a symmetric triangle on `mean` plus or minus `scale`."""

    name = "tent"
    parameters = ((MEAN,), (SCALE,))

    def _offset(self, v):
        return self.values["mean"] * np.expm1(v) / self.values["scale"]

    def problems(self):
        if self.values["scale"] >= self.values["mean"]:
            yield "scale: it reaches 0; give less than the mean"

    def mean(self):
        return self.values["mean"]

    def log_density(self, v):
        return v + np.log(1 - np.abs(self._offset(v)))

    def survival(self, v):
        offset = self._offset(v)
        return 0.5 - offset + offset * np.abs(offset) / 2

    def log_range(self):
        spread = self.values["scale"] / self.values["mean"]
        return math.log1p(-spread), math.log1p(spread)

    def panel_width(self):
        return 1.5

    def kinks(self):
        return (0.0,)


@pytest.fixture
def tent(monkeypatch):
    """Enters the stand-in in the registry. The schema was built without it, and still refuses its name."""
    monkeypatch.setitem(LAWS, Tent.name, Tent)


def test_panels_end_at_a_kink(tent):
    duration = Duration.model_construct(distribution="tent", mean=5.0, scale=3.0)
    at_end, over_course = rules(duration, pace=0.1, most_jumps=10)
    second_moment = 5**2 + 3**2 / 6
    assert at_end.weights @ at_end.times**2 == pytest.approx(second_moment, rel=1e-13)
    assert over_course.weights @ over_course.times == pytest.approx(second_moment / 2, rel=1e-13)


@pytest.mark.parametrize(
    ("values", "is_refused"),
    [
        ({"mean": 2, "scale": 3}, True),
        ({"mean": 4, "scale": 3}, False),
        ({"mean": 0, "scale": 3}, False),
        ({"mean": "soon", "scale": 3}, False),
        ({"scale": 3}, False),
    ],
)
def test_a_laws_own_check_sees_only_complete_and_valid_values(tent, values, is_refused):
    tables = {"actions": {"visit": {"duration": {"distribution": "tent"} | values}}}
    message = "actions.visit.duration.scale: it reaches 0; give less than the mean"
    assert (message in list(maintenance_problems(tables))) == is_refused


def test_a_change_replaces_only_keys_that_the_law_does_not_need(tent):
    assert duration_laws.alternative_keys("mean", "gamma") == {"rate", "scale", "mean"}
    assert "scale" not in duration_laws.alternative_keys("mean", "tent")


def test_a_key_has_one_meaning():
    class Clash(Tent):
        parameters = ((duration_laws.Parameter("rate", time_power=1),),)

    with pytest.raises(TypeError, match="'rate' is already"):
        duration_laws.register(Clash)


def test_reading_a_scenario_does_not_import_scipy():
    script = "import sys, lpsmdp; lpsmdp.load_scenario(); print('scipy' in sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert output.stdout.strip() == "False"
