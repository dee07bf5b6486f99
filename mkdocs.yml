site_name: pyomo-mlpoly
site_description: Exact, tight linearization of products of binary variables in Pyomo
strict: true
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Guide:
      - Getting started: index.md
      - Kinds of model: models.md
      - Watching and stopping a solve: watching.md
      - Using the constraints: constraints.md
      - Why a model is infeasible: infeasible.md
      - Logic, ordered sets and duals: logic.md
      - Convex objectives: convex.md
      - QUBOs and dimod: sampler.md
      - Relaxations: relaxations.md
  - Reference:
      - Choosing a method: choosing.md
      - What is lifted: lifting.md
      - The mlpoly solver: automatic.md
      - Solvers and callbacks: solvers.md
      - Tolerances and proofs: correctness.md
      - File formats: formats.md
      - Platforms and compiled kernels: platforms.md
      - Benchmarks: benchmarks.md
      - The bench command: bench-command.md
      - API reference: api.md
      - Glossary: glossary.md
  - Internals:
      - The mathematics: mathematics.md
      - Elimination and search: search.md
      - Quadratic models: quadratic.md
      - Products of rows: rlt.md
      - Finding good solutions: solutions.md
      - Architecture: architecture.md
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - fenced_code
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
