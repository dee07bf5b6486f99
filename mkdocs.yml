site_name: pyomo-mlpoly
site_description: Exact, tight linearization of products of binary variables in Pyomo
strict: true
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Getting started: index.md
  - Choosing a method: choosing.md
  - Watching and stopping a solve: watching.md
  - QUBOs and dimod: sampler.md
  - What is lifted: lifting.md
  - Using the constraints: constraints.md
  - Logic, ordered sets and duals: logic.md
  - Why a model is infeasible: infeasible.md
  - Relaxations: relaxations.md
  - The mathematics: mathematics.md
  - Solvers and callbacks: solvers.md
  - The mlpoly solver: automatic.md
  - Finding good solutions: solutions.md
  - Platforms and compiled kernels: platforms.md
  - Elimination and search: search.md
  - Quadratic models: quadratic.md
  - Convex objectives: convex.md
  - Tolerances and proofs: correctness.md
  - File formats: formats.md
  - Benchmarks: benchmarks.md
  - The bench command: bench-command.md
  - API reference: api.md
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
