"""What is printed is what was priced."""

import html
import json
import re
from pathlib import Path

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from individuals import random_tables
from planner import Planner
from support import random_rule, seeds, slow

import lpsmdp
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.report.instructions.render import as_plain_text, instruction_parts
from lpsmdp.report.number_format import NumberFormat

more = settings(max_examples=2 * settings.default.max_examples)


def cost_as_read(tables, text, states):
    policy = Planner(tables, text).table(states)
    return lpsmdp.evaluate(tables, policy, rules=False).average_cost


def states_of(result):
    return result.policy.loc[:, :"action"].drop(columns="action").drop_duplicates()


@more
@given(seeds)
def test_each_instruction_read_to_the_letter_costs_what_is_printed(seed):
    tables = random_tables(seed, units=3 + seed % 4)
    free = lpsmdp.solve(tables, rules=False)
    states = states_of(free)
    limits = {"spend": {"min": 1.02 * free.metrics["spend"]}} if seed % 5 == 0 else None
    is_bounded = seed % 3 == 0 and "treatments" in tables and "spares" not in tables
    try:
        result = lpsmdp.solve(tables, method="bounded") if is_bounded else lpsmdp.solve(tables, limits)
    except lpsmdp.InfeasibleError:
        result = lpsmdp.solve(tables)
    printed = result.to_dict()["instructions"]
    assert sum(each["recommended"] for each in printed) == 1
    in_words = [each for each in printed if "state by state" not in each["text"]]
    assert in_words or limits or result.best_threshold is None
    for each in in_words:
        # A probability is printed to six digits.
        tolerance = 1e-5 if "probability" in each["text"] else 1e-7
        expected = pytest.approx(each["average_cost"], rel=tolerance, abs=4 * each.get("standard_error", 0))
        assert cost_as_read(tables, each["text"], states) == expected, each["text"]
    lines = str(result).splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 100


@given(seeds)
def test_any_rule_of_a_large_fleet_is_worded_whole(seed):
    tables = random_tables(seed, units=4, periodic=True, spares=False)
    rule = random_rule(FleetSpace(lpsmdp.load_scenario(tables)), seed)
    text = as_plain_text(instruction_parts(rule, NumberFormat()))
    own = lpsmdp.evaluate(tables, rule, rules=False)
    assert cost_as_read(tables, text, states_of(own.optimum)) == pytest.approx(own.average_cost), text


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("pumps_and_spares", ["units=4", "spares.max_stock=3", "demand=3"]),
        slow("wind_farm", ["units=6", "demand=250"]),
        slow("bridges", ["units=6"]),
    ],
)
def test_each_instruction_has_a_file_that_costs_the_same(example, changes, cli):
    fleet = [lpsmdp.example_path(example), *(f"--set={change}" for change in changes)]
    printed = json.loads(cli("solve", *fleet, "--out", "o", "--json", "--report", "r.html")[1])[
        "instructions"
    ]
    assert len({each["text"] for each in printed}) == len(printed)
    for each in printed:
        priced = json.loads(cli("evaluate", *fleet, "--policy", Path("o", each["policy"]), "--json")[1])
        assert priced["average_cost"] == pytest.approx(each["average_cost"], rel=1e-9)
    planners_part = Path("r.html").read_text("utf-8").split("For the analyst")[0]
    assert len(set(re.findall(r"When [^.]*, order up to \d+", planners_part))) <= 1


def words(result):
    return " ".join(str(result).split())


def test_an_own_row_is_shown_as_a_limit_is(example, tmp_path):
    lp = lpsmdp.build_lp(example)
    lp.model.crew = pyo.Constraint(expr=lp.model.rate["visits"] <= 5e-4)
    result = lp.solve()
    result.report(tmp_path / "r.html")
    for output in (
        str(result),
        result.details(),
        result._repr_html_(),
        (tmp_path / "r.html").read_text("utf-8"),
    ):
        shown = " ".join(html.unescape(re.sub(r"</?t[dr][^>]*>", " ", output)).split())
        assert "crew 0.0005 <= 0.0005 -824" in shown and "dearer class" not in shown


def test_the_saving_is_on_the_usual_rule_and_no_rule_is_listed_twice():
    result = lpsmdp.solve(lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 6}))
    assert "on the best fixed rule" in words(result) and "Best threshold" in words(result)
    costs = [round(each["average_cost"], 3) for each in result.to_dict()["instructions"]]
    assert len(set(costs)) == len(costs)


def test_a_negative_cost_is_earned():
    farm = lpsmdp.load_scenario(lpsmdp.example_path("wind_farm"), {"units": 4, "demand": 50})
    assert "Optimal policy earns" in words(lpsmdp.solve(farm)) and not re.search(
        r" -\d", words(lpsmdp.solve(farm))
    )


def test_the_years_ahead_are_set_beside_the_long_run():
    bridges = lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 6, "capacity.units": 6})
    said = words(lpsmdp.solve(bridges, {"spend": {"max": 2e6}}, start="closed=5"))
    assert "Over the next 30 years from today it costs" in said
    assert "the budget of 2 million EUR a year is only an average, and the first year spends" in said
