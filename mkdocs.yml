site_name: gridbalance
use_directory_urls: false # so that the built manual opens from a folder
exclude_docs: |
  hooks.py
  __pycache__/
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, toc.integrate]
extra_css: [style.css]
hooks: [docs/hooks.py]
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions: [tables, def_list, pymdownx.highlight, pymdownx.superfences, { toc: { permalink: true } }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
nav:
  - index.md
  - Start: [tutorial.md, tutorial-reserve.md, glossary.md]
  - How to:
      [environment.md, compare.md, variants.md, score.md, planners.md, optimum.md, learning.md, objectives.md,
       real-days.md, reserve.md, large-grids.md, your-data.md, your-grid.md, scenarios.md, extending.md, cluster.md]
  - Methods and evidence:
      [model.md, results.md, statistics.md, lower-bound.md, risk-method.md, reserve-method.md, study.md, performance.md, design.md, data.md]
  - Reference:
      - reference/tasks.md
      - reference/commands.md
      - reference/grid_env.md
      - reference/agents.md
      - reference/experiments.md
      - reference/study.md
