site_name: ggmts
site_description: Conditional-independence graphs from EEG and other multichannel data
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]

nav:
  - Home: index.md
  - Learn:
      - tutorial.md
      - concepts.md
      - recipes.md
  - Manual:
      - inputs.md
      - timeseries.md
      - regions.md
      - atlases.md
      - direction.md
      - time.md
      - workflow.md
      - groups.md
      - report.md
      - cluster.md
      - static.md
      - lasso.md
  - Reference:
      - api.md
      - options.md
      - config.md
      - outputs.md
      - method.md
      - messy.md
      - validation.md
      - benchmarks.md
      - references.md
  - Project:
      - changelog.md
      - development.md

hooks: [tools/mkdocs_hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
