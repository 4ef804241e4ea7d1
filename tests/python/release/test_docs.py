"""The manual's examples run and print what it shows, and its links lead somewhere."""

import re

import pytest
from support.manual import DOCS, ROOT, examples, run_as_script
from support.servers import S3Server

PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
WITH_OWN_TESTS = {"tutorial.md", "recipes.md"}


@pytest.fixture
def s3_server(page):
    if not any("s3://" in example.code for example in examples(page)):
        yield
        return
    with S3Server().running():
        yield


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page.name not in WITH_OWN_TESTS],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path, s3_server):
    blocks = examples(page)
    done = run_as_script([f"{each.code}print('\\f', end='')" for each in blocks], tmp_path)
    for example, printed in zip(blocks, done.stdout.split("\f"), strict=False):
        if example.printed:
            assert printed == example.printed, example.code


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def test_links_lead_somewhere():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose(page))
    ]
    assert [link for link in links if not link.exists()] == []
    assert {link.resolve() for link in links} >= {page.resolve() for page in PAGES[1:]}
