"""Runs the examples in the README, the docs and the docstrings."""

import doctest
import re
import shlex

import pytest
from support import ROOT

import lpsmdp
from lpsmdp.api import linear_program, solve

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|pycon|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]


@pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda p: p.name)
def test_examples(page, cli, tmp_path, monkeypatch):
    for effort in (
        "solvers.weakly_coupled.pricing.pricer._COUNTS",
        "solvers.weakly_coupled.relaxation._STATES",
        "analysis.advice._SAMPLES",
        "analysis.management_summary.SAMPLES",
    ):
        monkeypatch.setattr(f"lpsmdp.{effort}", 200)  # No page shows a figure that depends on these.
    names = {}
    for kind, block in BLOCK.findall(page.read_text("utf-8")):
        if kind == "toml":
            (tmp_path / "example.toml").write_text(block, "utf-8")
            assert lpsmdp.solve("example.toml").status == "optimal"
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            report = []
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(report)
            names = test.globs
        else:
            for session in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                command, *expected = session.splitlines()
                status, out, err = cli(*shlex.split(command)[1:])
                assert (status != 0) == any(line.startswith("error:") for line in expected), err
                shown = " ".join((out + err).split())
                for line in expected:
                    assert " ".join(line.split()).removesuffix("...") in shown + " ", out + err


@pytest.mark.parametrize("module", [linear_program, solve])
def test_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_links_lead_somewhere_and_the_api_is_documented():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    reference = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in lpsmdp.__all__ if f"`{name}" not in reference or not getattr(lpsmdp, name)] == []
