from pathlib import Path

import lpsmdp


def test_notebook_display(example):
    for model in (example, lpsmdp.example_path("tijms_maintenance")):
        assert "policy costs" in lpsmdp.solve(model)._repr_html_()


def test_prices_in_words(cli):
    assert (
        "one more point of availability costs 0.492 per hour"
        in cli("solve", "--availability", "0.95", "--set", "time_unit=hour")[1]
    )


def test_users_text_is_never_markup(cli):
    name = "<script>[bold]$\\frac{$\x1b[2J"
    status, out, _ = cli(
        "solve", "--set", f"name={name}", "--set", f"currency={name[:-4]}", "--report", "r.html"
    )
    page = Path("r.html").read_text()
    assert status == 0 and "[bold]" in out and "\x1b" not in out
    assert "<script" not in page and "&lt;script&gt;" in page and "http" not in page


def test_a_large_fleet_gets_a_summary(cli):
    assert len(cli("solve", "--set", "units=60", "--set", "demand=1500")[1].splitlines()) <= 45
