"""What the manual and the citation say of the repository. `make docs` checks the links."""

import re

import yaml

import bivarmrcc
from tests.support import ROOT

PAGES = sorted(ROOT.glob("docs/*.md"))
FOLDERS = ("bivarmrcc", "cython_ext", "benchmarks", "inputs", "tests", "docs", ".ci")


def test_the_citation_has_the_version_of_the_package():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == bivarmrcc.__version__


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES if f"](docs/{page.name})" not in readme] == []


def test_every_source_file_that_is_named_exists():
    files = [path.as_posix() for folder in FOLDERS for path in (ROOT / folder).rglob("*.*")]
    named = {
        name
        for page in (*PAGES, ROOT / "README.md", ROOT / "CONTRIBUTING.md")
        for name in re.findall(
            r"`([\w./-]+\.(?:py|pyx|pxi|h)|inputs/[\w./-]+\w)`", page.read_text()
        )
    }
    assert "_algebra/engine.py" in named
    assert {name for name in named if not any(file.endswith(f"/{name}") for file in files)} == set()
