site_name: retrobench
site_dir: build/site
use_directory_urls: false
strict: true
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
# The site loads nothing from elsewhere.
theme: { name: readthedocs, highlightjs: false, navigation_depth: 2 }
extra_css: [site.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - Home: index.md
      - Concepts: concepts.md
  - Tutorials:
      - Guard a caller in CI: tutorial-gate.md
      - Sweep parameters: tutorial-sweep.md
      - Validate calls: tutorial-validation.md
  - Finding retrocopies:
      - Calling: calling.md
      - Long reads and other VCFs: sequences.md
      - Whole genomes: whole-genomes.md
      - Validation: validation.md
      - In the laboratory: laboratory.md
      - Switching from sideRETRO: switching.md
  - Testing callers:
      - Simulating: simulating.md
      - Scoring: scoring.md
      - Regression gates: regression.md
      - Sweeps: sweeps.md
      - Clusters: clusters.md
  - Reference:
      - Commands: commands.md
      - Python API: api.md
      - Scenario keys: scenarios.md
      - Input tables: inputs.md
      - Outputs: outputs.md
      - Files and pipes: files.md
      - Database: database.md
  - Judging the results:
      - Algorithms: algorithms.md
      - Benchmarks: benchmarks.md
      - Limits: limits.md
  - Development:
      - Contributing: contributing.md
      - Architecture: architecture.md
