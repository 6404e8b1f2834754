"""The site of `make docs`."""

import json
import re

import bivarmrcc


def test_the_site_has_a_search_and_the_public_names_and_loads_nothing_from_elsewhere(clone, make):
    done = make("docs")
    assert done.returncode == 0, done.stdout
    site = clone / "build" / "site"
    index = json.loads((site / "search" / "search_index.json").read_text())
    names = set(bivarmrcc.__all__) - {"__version__"}
    expected = {f"docs/signatures.html#bivarmrcc.{name}" for name in names}
    expected |= {"index.html", "CONTRIBUTING.html#two-promises", "inputs/beh2.html"}
    assert expected <= {entry["location"] for entry in index["docs"]}
    for page in site.rglob("*.html"):
        assert not re.search(r'<(?!a )\w+ [^>]*(src|href)="(https?:)?//', page.read_text()), page


def test_a_broken_link_or_anchor_fails_the_build(clone, make):
    page = clone / "docs" / "glossary.md"
    text, broken = page.read_text(), ["../inputs/absent.yaml", "../CONTRIBUTING.md#absent"]
    page.write_text(text + "".join(f"\n[A link]({target})\n" for target in broken))
    try:
        done = make("docs")
    finally:
        page.write_text(text)
    warnings = [line for line in done.stdout.splitlines() if "WARNING" in line]
    assert done.returncode != 0
    assert all(any(target in line for line in warnings) for target in broken), done.stdout
