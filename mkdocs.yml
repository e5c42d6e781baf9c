site_name: relcal
site_description: Reliability-based calibration of structural design codes
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
extra_css: [tables.css]

nav:
  - Home: index.md
  - Start:
      - Installing: install.md
      - Tutorial: tutorial.md
      - glossary.md
  - Calibrate:
      - From a portfolio to a table: portfolio.md
      - Costs and totals: costs.md
      - constraints.md
      - groups.md
      - design-values.md
  - Answer the committee:
      - questions.md
      - report.md
      - explore.md
      - Sensitivity: sensitivity.md
  - Tests and statistics:
      - statistics.md
      - Test data and intervals: test-data.md
      - piles.md
      - fitting.md
      - Reading spreadsheets: tables.md
  - Existing structures:
      - Time and evidence: time.md
  - Costly models:
      - Finite-element models: costly-models.md
      - surrogate.md
      - Python functions and workers: parallel.md
  - Reference:
      - study.md
      - distributions.md
      - commands.md
      - results.md
      - api.md
  - How it works:
      - methods.md
      - simulation.md
      - time-method.md
      - optimisers.md
      - performance.md
  - Extend:
      - writing-a-plugin.md
      - architecture.md
  - The bundled codes:
      - Korean bridge code: plugins/khbdc.md
      - RC material factors: plugins/rc_material.md
      - Eurocode: plugins/eurocode.md
      - Foundations: plugins/foundation.md
      - Steel plates: plugins/steel_plate.md
      - Timber: plugins/timber.md
      - misprints.md
      - credits.md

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
