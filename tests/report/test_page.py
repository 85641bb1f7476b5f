"""The report, and how it looks in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import lpsmdp
from lpsmdp.analysis import management_summary

FLEETS = {
    "wind_farm": ({"units": 8, "demand": 350}, {"demand_met": {"min": 0.9}}),
    "bridges": ({"units": 5}, None),
    "pumps_and_spares": ({"units": 3, "demand": 2, "spares.max_stock": 2}, None),
    "two_makes": ({"groups.old.units": 3, "groups.new.units": 2, "demand": 200}, None),
}
MEASURE = """<script>onload = () => { document.body.textContent = JSON.stringify(
  [...document.querySelectorAll('iframe')].map(({contentDocument: page}) => ({
    spare: page.documentElement.clientWidth - page.documentElement.scrollWidth,
    header: page.querySelector('header').getBoundingClientRect().bottom,
    pictures: [...page.images].every(image => image.naturalWidth > 0),
    text: page.body.innerText}))) }</script>"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(management_summary, "SAMPLES", 200)
        for name, (changes, limits) in FLEETS.items():
            lpsmdp.solve(lpsmdp.load_scenario(lpsmdp.example_path(name), changes), limits).report(
                folder / f"{name}.html"
            )
    return {name: (folder / f"{name}.html").read_text("utf-8") for name in FLEETS}


def test_each_reader_has_a_part_and_none_is_empty(pages):
    for page in pages.values():
        order = [
            "a year",
            "Next year",
            "What would change the advice",
            "For the planner",
            "For the analyst",
            "Certificate",
        ]
        assert [page.index(title) for title in order] == sorted(page.index(title) for title in order)
        assert not re.search(r"</h\d>(</section>|<h2)|<tbody></tbody>", page)
        shown = re.sub(r"<(style|details)>.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
        assert set(re.findall(r"\w+_\w+|\bnan\b|\de-\d", shown)) <= {"max_stock"}


def test_in_a_browser_nothing_scrolls_sideways_and_the_manager_has_one_screen(pages, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("no Chromium or Chrome is installed")
    sizes = [(width, page) for width in (390, 1280) for page in pages.values()]
    frames = "".join(
        f'<iframe width="{width}" height="800" srcdoc="{html.escape(page)}"></iframe>'
        for width, page in sizes
    )
    (tmp_path / "frames.html").write_text(f'<!doctype html><meta charset="utf-8">{frames}{MEASURE}', "utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    flags += [
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    command = [browser, *flags, "--dump-dom", (tmp_path / "frames.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    measured = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    for (width, _), found in zip(sizes, measured, strict=True):
        assert found["spare"] >= 0 and found["pictures"] and "For the planner" in found["text"]
        assert width < 1280 or found["header"] < 800
