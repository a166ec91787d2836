site_name: bandit-envs
strict: true
hooks: [docs/api/sources.py]
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.api_cache]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 2
            separate_signature: true
            merge_init_into_class: true
            show_signature_annotations: false
            docstring_section_style: list
            inherited_members: [beta, loss_estimates, seeds, metric, curve, mean, difference]
            filters: ["!^_"]
nav:
  - Getting started: index.md
  - Guides:
      - RL pipelines: pipelines.md
      - Research: evaluation.md
      - Teaching: labs.md
      - A live service: service.md
      - Logs: logs.md
  - Topics:
      - Environments: environments.md
      - Agents: algorithms.md
      - Features: features.md
      - Your own tables: tables.md
      - Faster and larger studies: compiled.md
  - Reference:
      - Methods: methods.md
      - Results: results.md
      - Limits: limits.md
      - Architecture: architecture.md
      - bandit_envs: api/envs.md
      - bandit_wrappers: api/wrappers.md
      - bandit_agents: api/agents.md
