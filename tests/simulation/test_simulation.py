import json

import numpy as np
import pytest
from support import DURATIONS

import lpsmdp


@pytest.mark.parametrize("accounting", ["interval", "continuous"])
@pytest.mark.parametrize("duration", DURATIONS, ids=lambda d: d["distribution"])
def test_simulation_meets_the_exact_figures(example, accounting, duration):
    # Quick wear, so that what happens during a visit matters.
    changes = {"accounting": accounting, "rates.healthy.warning": 3e-3, "rates.warning.failed": 4e-3}
    scenario = example.with_changes(changes | {f"actions.{a}.duration": duration for a in example.actions})
    run = lpsmdp.simulate(
        scenario,
        lambda s: np.select([s.warning > 2, s.failed > 0], ["opportunistic", "corrective"], "wait"),
        precision=0.005,
    )
    for metric, exact in run.exact_metrics.items():
        assert abs(run.metrics[metric] - exact) < 4 * run.standard_errors[metric]
    assert run.standard_error <= 0.005 * run.average_cost


def test_simulation_of_a_randomized_policy_is_seeded(cli):
    first, again, other = (
        json.loads(cli("simulate", "--budget", 30, "--precision", 0.02, "--seed", s, "--json")[1])
        for s in (1, 1, 2)
    )
    assert first == again != other
    assert abs(first["metrics"]["spend"] - 30) < 4 * first["standard_errors"]["spend"]
    assert first["period_spend"]["mean"] == pytest.approx(30 * 3600, rel=0.1)
    assert 0.2 < first["period_spend"]["share_over_budget"] < 0.8
