site_name: relcal
site_description: Reliability-based calibration of structural design codes
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - index.md
  - Guides:
      - Tutorial: tutorial.md
      - portfolio.md
      - Test data and intervals: test-data.md
      - Resistance factors for piles: piles.md
      - time.md
      - design-values.md
      - Costly models: costly-models.md
      - parallel.md
      - writing-a-plugin.md
  - Reference:
      - study.md
      - costs.md
      - constraints.md
      - groups.md
      - distributions.md
      - statistics.md
      - tables.md
      - fitting.md
      - commands.md
      - Sensitivity: sensitivity.md
      - results.md
      - report.md
      - api.md
      - credits.md
  - Theory:
      - methods.md
      - simulation.md
      - optimisers.md
      - performance.md
      - architecture.md
  - Plugins:
      - khbdc: plugins/khbdc.md
      - rc_material: plugins/rc_material.md
      - eurocode: plugins/eurocode.md
      - foundation: plugins/foundation.md
      - steel_plate: plugins/steel_plate.md
      - timber: plugins/timber.md
      - misprints.md

exclude_docs: "*.py\n__pycache__/"

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: { check_paths: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: null
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: __all__
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_signature_annotations: true
            show_root_toc_entry: false
            show_source: false
