"""Spellings that look alike are one label, in every reader."""

from pathlib import Path

import pandas as pd
import pytest

import lpsmdp

TABLE = """state,action,next_state,probability,cost
new,run,new,0.8,0
new,run,{0},0.2,0
{1},run,{0},1,9
{0},fix,new,1,12
"""
STATE = "tr\u00e8s us\u00e9"
SPELLINGS = ["tr\u00e8s\u00a0us\u00e9", "tre\u0300s use\u0301", f"{STATE}\u200b", "\uff54r\u00e8s  us\u00e9"]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_tables_starts_and_policies(tmp_path, spelling):
    path = tmp_path / "table.csv"
    path.write_text(TABLE.format(STATE, spelling), "utf-8")
    policy = pd.DataFrame({"state": ["new", spelling], "action": ["run", "fix\u200b"]})
    for source in (path, pd.read_csv(path)):
        table = lpsmdp.load_table(source)
        assert len(table.states) == 2
    assert lpsmdp.evaluate(table, policy, start=spelling).average_cost == pytest.approx(2)


def test_a_scenario(cli):
    text = lpsmdp.example_path("salari_makis_2018").read_text("utf-8")
    Path("plain.toml").write_text(text, "utf-8")
    Path("pasted.toml").write_text(text.replace('"warning"', '"warn\u00ading\u200b"'), "utf-8")
    assert lpsmdp.load_scenario("pasted.toml").conditions == lpsmdp.load_scenario("plain.toml").conditions


def test_labels_that_look_different_stay_apart():
    table = lpsmdp.table_from_arrays([[[0, 1], [1, 0]]], 1, states=["m2", "m\u00b2"])
    assert len(table.states) == 2
