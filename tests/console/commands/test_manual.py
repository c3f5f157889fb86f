"""What the manual shows does work."""

import re
import tomllib

import pytest

from campaigns.definition.lab import load_lab
from tests.conftest import ROOT
from tests.support.measure import campaign_text

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        block
        for page in PAGES
        for block in re.findall(f"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    ]


def test_every_sql_recipe_gives_rows(linklab):
    linklab("run", linklab.write(campaign_text(target={"ber": 0.01, "between": [0, 9]})))
    linklab("run", "alamouti-lab", "--set", "ebn0_db=3", "--set", "bits=1", "--set", "tx_gain_db=1")
    assert blocks("sql")
    assert [recipe for recipe in blocks("sql") if not linklab.sql(recipe)] == []


def test_every_lab_file_is_valid(linklab):
    texts = [
        text
        for text in blocks("toml")
        if tomllib.loads(text).keys() & {"radios", "cluster", "notify"}
    ]
    labs = [load_lab(linklab.write(text, "lab.toml")) for text in texts]
    assert [name for lab in labs for name in lab.radios] == ["bench", "pairs", "roof"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        target = page.parent / name
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]
