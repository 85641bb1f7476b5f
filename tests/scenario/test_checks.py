"""What a faulty scenario file is told."""

import pytest

import lpsmdp

TEXT = lpsmdp.example_path().read_text().replace("Salari and Makis (2018), corrected", "Éoliennes à 5 €")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs.setpu": 1}, "costs.setpu: unknown key; did you mean 'setup'"),
        ({"actions.corrective.duration.shap": 1}, "did you mean 'shape'"),
        ({"demand": -1}, "demand: -1 is negative"),
        ({"costs.setup": float("nan")}, "costs.setup: nan"),
        ({"rates.healthy.failed": float("inf")}, "rates.healthy.failed: inf"),
        ({"rates.warning.healthy": 1e-3}, "rates.warning.healthy: a unit cannot improve"),
        ({"rates.warning.failed": 0}, "rates.warning: a unit in this condition can never fail"),
        (
            {f"actions.{a}.renews": ["warning"] for a in ("corrective", "opportunistic")},
            "leaves failed units failed",
        ),
        ({"conditions": ["healthy", "healthy", "failed"]}, "appears twice"),
        (
            {"actions.wait": {"renews": ["failed"], "duration": {"distribution": "fixed", "value": 1}}},
            "'wait' clashes",
        ),
        ({"actions.corrective.duration.sd": 2}, "gamma takes shape and rate or scale or mean"),
        ({"units": 10**30}, "past the limit of 2,000,000 states"),
        ({"inspection_interval": 1e-100}, "outside 1e-30 to 1e30"),
        ({"units": 2.5}, "not a whole number"),
        ({"units": True}, "not a whole number"),
        ({"rates": 3}, "rates: 3 is not a table"),
        ({"format": 2}, "format 2, newer"),
        ({"limits.availability.min": 95}, "write 0.95 or 95%"),
    ],
)
def test_bad_scenarios_name_the_key_and_cause(changes, message):
    with pytest.raises(lpsmdp.InputError) as caught:
        lpsmdp.load_scenario(None, changes)
    assert message in str(caught.value) and "salari_makis_2018.toml" in str(caught.value)


def test_all_problems_come_at_once():
    with pytest.raises(lpsmdp.InputError) as caught:
        lpsmdp.load_scenario(
            None, {"unit": 3, "demand": -1, "rates.warning.healthy": 1, "actions.corrective.renews": []}
        )
    assert len(caught.value.problems) == 4


@pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_windows_files_read_like_clean_ones(tmp_path, encoding):
    (tmp_path / "clean.toml").write_bytes(TEXT.encode())
    (tmp_path / "other.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert (
        lpsmdp.load_scenario(tmp_path / "other.toml").to_dict()
        == lpsmdp.load_scenario(tmp_path / "clean.toml").to_dict()
    )
