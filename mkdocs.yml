# `make docs` builds the site. Paths in `nav` start from the repository's root: see the hook.
site_name: bivarmrcc
site_dir: build/site
use_directory_urls: false
strict: true
hooks: [docs/site/layout.py]
watch: [README.md, CONTRIBUTING.md, bivarmrcc/_api]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: |
  /CITATION.cff
  /inputs/

nav:
  - Overview: README.md
  - Tutorial: docs/tutorial.md
  - How-to:
      - Molecules: docs/molecules.md
      - The active space: docs/active-space.md
      - States: docs/states.md
      - Several states and their gaps: docs/several-states.md
      - Spin–orbit coupling and lifetimes: docs/spin-orbit.md
      - Large molecules and the basis-set limit: docs/large-molecules.md
      - Metals: docs/metals.md
      - Scans: docs/scans.md
      - Structures and vibrations: docs/geometry.md
      - Response: docs/response.md
      - Slurm: docs/slurm.md
      - Installing: docs/installing.md
      - Contributing: CONTRIBUTING.md
  - Reference:
      - Jobs: docs/jobs.md
      - Running: docs/running.md
      - Python interface: docs/api.md
      - Python signatures: docs/signatures.md
      - FCIDUMP files: docs/fcidump.md
      - The result file: docs/file-format.md
      - Glossary: docs/glossary.md
  - Explanation:
      - Method: docs/method.md
      - The (T) correction: docs/triples.md
      - Gradients: docs/gradients.md
      - Integrals: docs/integrals.md
      - Accuracy: docs/accuracy.md
      - The paper's results: docs/paper.md
      - Performance: docs/performance.md
      - Architecture: docs/architecture.md
      - The tensor engine: docs/tensor-engine.md

theme:
  name: material
  font: false # they would come from another host
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [docs/site/tables.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub makes, so that a link which passes here also works there.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            allow_inspection: false # reads the source, so the kernels need not be built
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_attribute_values: false
