"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import warnings

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def pages_with_examples():
    for page in PAGES:
        code = "\n".join(EXAMPLE.findall(text_of(page)))
        needs_r = 'backend="r"' in code or "hd.compare(" in code
        if code:
            yield pytest.param(code, id=page.name, marks=[pytest.mark.r] if needs_r else [])


def run(code):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        exec(compile(code, "<example>", "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("code", list(pages_with_examples()))
def test_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    run(code)


def test_the_readme_shows_its_examples_real_output(capsys):
    readme = text_of(ROOT / "README.md")
    run(EXAMPLE.search(readme)[1])
    shown = re.search(r"^```text\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)[1]
    assert capsys.readouterr().out.split() == shown.split()


def test_the_tables_of_simulations_are_those_of_the_stored_results():
    tables = runpy.run_path(str(ROOT / "studies" / "tables.py"))
    texts = [text_of(page) for page in tables["PAGES"]]
    assert [tables["filled"](text) for text in texts] == texts
    assert re.findall(r"<!-- table: (\w+)", "".join(texts)) == list(tables["TABLES"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text_of(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            slugs = [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, link
