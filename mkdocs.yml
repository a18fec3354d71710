site_name: gridnash
site_description: Certified Nash-Cournot equilibria of electricity markets on transmission grids
site_dir: build/site
use_directory_urls: false  # So that the pages also open from a folder, without a server.

theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from another host.
  navigation_depth: 2
extra_css: [assets/site.css]
hooks: [tools/site_hooks.py]

validation:
  nav:
    omitted_files: warn
    not_found: warn
    absolute_links: warn
  links:
    not_found: warn
    anchors: warn
    absolute_links: warn
    unrecognized_links: warn

nav:
  - Home: index.md
  - Start:
      - start/install.md
      - Tutorial: start/tutorial.md
  - How-tos:
      - how-to/build-a-case.md
      - how-to/excel.md
      - how-to/import-a-grid.md
      - how-to/import-from-plexos.md
      - how-to/periods.md
      - how-to/screens.md
      - how-to/calibrate.md
      - how-to/mergers.md
      - how-to/studies.md
      - how-to/reports.md
      - how-to/verify.md
      - how-to/compare.md
      - how-to/zones.md
      - how-to/policy-and-contracts.md
      - how-to/storage-and-investment.md
      - how-to/reserves.md
      - how-to/flexible-demand.md
      - how-to/losses-and-outages.md
      - how-to/uncertainty.md
      - how-to/unit-commitment.md
      - how-to/games.md
  - For modellers:
      - modelling/players.md
      - modelling/from-gams.md
      - modelling/designs.md
      - modelling/pyomo.md
  - Concepts:
      - concepts/choosing-a-design.md
      - concepts/indices.md
      - concepts/residual-demand.md
      - concepts/supply-functions.md
      - concepts/models.md
      - concepts/solvers.md
      - concepts/glossary.md
  - Reference:
      - reference/commands.md
      - reference/columns.md
      - reference/input-files.md
      - reference/time-stamps.md
      - reference/results.md
      - reference/python.md
      - reference/python-components.md
  - Evidence:
      - evidence/validation.md
      - evidence/speed.md
  - Upgrading:
      - Upgrading from 0.1.0: upgrading.md
  - Architecture:
      - Architecture, for contributors: architecture.md
