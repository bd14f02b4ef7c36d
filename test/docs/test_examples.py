"""The examples of README.md and docs/ run, and their links lead somewhere."""

import re
from pathlib import Path

import pytest
from doc_examples import BLOCK, run_console, run_page

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_work_as_shown(page, tmp_path, monkeypatch, capfd):
    run_page(page, ROOT, tmp_path, monkeypatch, capfd)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(
        r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))
    )
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


@pytest.mark.parametrize("block", ["$ tbt-planner --version\nsomething else\n", "$ tbt-planner show gone\n"])
def test_a_wrong_example_fails(block, capfd):
    with pytest.raises(AssertionError):
        run_console(block, capfd)
