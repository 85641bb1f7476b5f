"""The checks on treatments, groups, spares and discounts."""

import pytest

import lpsmdp

VISIT = {"renews": ["closed"], "duration": 1}


@pytest.mark.parametrize(
    ("example", "changes", "message"),
    [
        ("bridges", {"actions.visit": VISIT}, "treatments: a scenario has either [actions]"),
        ("bridges", {"treatments.seal.restores.cracked": "weak"}, "restores.cracked: 'weak' is no better"),
        ("bridges", {"treatments.seal.restores.ageing": "sound"}, "treatments.seal.cost.ageing: missing"),
        ("bridges", {"treatments.seal.cost.sound": 1}, "cost.sound: 'sound' is not treated here"),
        ("bridges", {"treatments.seal.renews": ["weak"]}, "'weak' is renewed too"),
        ("bridges", {"treatments.seal.setup": 1}, "treatments.seal.setup: unknown key"),
        (
            "bridges",
            {"treatments.rebuild": {"renews": ["weak"], "cost": {"weak": 1}}},
            "treatments: this leaves failed",
        ),
        ("bridges", {"capacity.spend": "€1.6 million"}, "capacity.spend: under 1600000 no closed unit"),
        ("bridges", {"capacity.units": 0}, "capacity.units: under a cap of 0"),
        ("bridges", {"capacity": 3}, "capacity: 3 is not a table; write { units = value }"),
        ("bridges", {"probabilities.cracked.weak": 0.999}, "probabilities.cracked: the row sums to 1.003"),
        ("bridges", {"accounting": "interval"}, "accounting: periodic work"),
        ("bridges", {"demand": 3}, "costs.lost_production: missing"),
        ("bridges", {"discount": -0.1}, "discount: -0.1 is negative"),
        (
            "bridges",
            {"spares": {"max_stock": 2, "lead_time": "18 months"}},
            "lead_time: 1.5 is 1.5 inspection intervals",
        ),
        (
            "bridges",
            {"spares": {"max_stock": 2, "lead_time": 1, "stages": 2}},
            "spares.stages: with periodic work",
        ),
        ("two_makes", {"units": 4}, "units: [groups] stand in"),
        ("two_makes", {"groups.new.rates.worn.good": 1}, "groups.new.rates.worn.good: a unit cannot improve"),
        ("two_makes", {"groups.third.units": 2}, "groups.third.rates: missing"),
        ("two_makes", {"groups.old.prise": 2}, "groups.old.prise: unknown key; did you mean 'price'"),
        (
            "two_makes",
            {"groups.old.probabilities": [[1, 0]]},
            "groups.old.probabilities: there are 3 conditions",
        ),
        ("two_makes", {"capacity.units": 2}, "capacity: this caps periodic work"),
        ("two_makes", {"actions.overhaul.capacity": 0}, "actions.overhaul.capacity: under a cap of 0"),
        (
            "two_makes",
            {"groups.old.units": 90, "groups.new.units": 90},
            "groups: 90 + 90 units in 3 conditions are past",
        ),
        (
            "pumps_and_spares",
            {"actions.overhaul": {"restores": {"failed": "good"}, "cost": {"failed": 1}, "duration": 1}},
            "spares: nothing uses them",
        ),
    ],
)
def test_bad_work_is_named_with_its_key(example, changes, message):
    with pytest.raises(lpsmdp.InputError) as caught:
        lpsmdp.load_scenario(lpsmdp.example_path(example), changes)
    assert message in str(caught.value) and f"{example}.toml" in str(caught.value)


def test_pairs_count_towards_the_size_as_states_do():
    many = lpsmdp.load_scenario(lpsmdp.example_path("pumps_and_spares"), {"spares.max_stock": 60})
    with pytest.raises(lpsmdp.InputError, match=r"state-action pairs .* a max_stock of at most 40"):
        lpsmdp.solve(many)


def test_keeping_only_work_that_leaves_failed_units_is_refused():
    with pytest.raises(lpsmdp.InputError, match=r"with only seal: .* leaves failed units failed"):
        lpsmdp.solve(lpsmdp.example_path("bridges"), actions=["seal"])


def test_a_discount_compounds_into_the_unit_of_time():
    daily = lpsmdp.load_scenario(lpsmdp.example_path("two_makes"), {"discount": "3.5%/year"})
    assert (1 + daily.discount) ** 365.25 == pytest.approx(1.035, rel=1e-12)
    assert "For 3.5% a year, write 3.5%/year" in lpsmdp.solve(daily, discount=0.035).notes[0]


def test_what_can_make_no_difference_is_said():
    changes = {"units": 2, "costs.outage": 5, "capacity.spend": 1.7e6, "treatments.seal.cost.weak": 2e6}
    notes = lpsmdp.solve(lpsmdp.load_scenario(lpsmdp.example_path("bridges"), changes)).notes
    assert "outage is never charged" in notes[-2] and "never allows to seal even 1 weak" in notes[-1]
    assert "start makes no difference" in lpsmdp.solve(lpsmdp.load_scenario(), start="failed=1").notes[0]
