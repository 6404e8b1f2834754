"""A MkDocs hook that lays the site out like the repository, so that one link works in both."""

import ast
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
PAGES_AND_ASSETS = ("README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.png", "docs/site/*.css")
LISTINGS = ("CITATION.cff", "inputs/*.yaml")
# These have no public constructor.
RETURNED_ONLY = ("Result", "ScanResult")


class Listing(File):
    """A YAML file as a page, since a browser would only offer to save it."""

    def is_documentation_page(self) -> bool:
        return True


def _paths(patterns: tuple[str, ...]) -> list[str]:
    found = (path for pattern in patterns for path in ROOT.glob(pattern))
    return sorted(path.relative_to(ROOT).as_posix() for path in found)


def _public_names() -> list[str]:
    """`bivarmrcc.__all__`, read without an import."""
    module = ast.parse((ROOT / "bivarmrcc" / "__init__.py").read_text("utf-8"))
    assignments = (node for node in module.body if isinstance(node, ast.Assign))
    names = next(node.value for node in assignments if ast.unparse(node.targets[0]) == "__all__")
    return [name for name in ast.literal_eval(names) if not name.startswith("_")]


def _signatures() -> str:
    """The one page that a clone lacks, since its directives mean nothing there."""
    lines = ["# Python signatures", "From the docstrings. [Python interface](api.md) has examples."]
    for name in _public_names():
        merged = str(name not in RETURNED_ONLY).lower()
        lines.append(f"::: bivarmrcc.{name}\n    options: {{merge_init_into_class: {merged}}}")
    return "\n\n".join(lines)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    laid_out = [file for file in files if file.src_dir != config.docs_dir]  # the theme's
    for path in _paths(PAGES_AND_ASSETS):
        laid_out.append(File(path, str(ROOT), config.site_dir, config.use_directory_urls))
    for path in _paths(LISTINGS):
        page = f"# {path}\n\n```yaml\n{(ROOT / path).read_text('utf-8')}\n```"
        laid_out.append(Listing.generated(config, path, content=page))
    laid_out.append(File.generated(config, "docs/signatures.md", content=_signatures()))
    return Files(laid_out)
