site_name: hsgp_stan
site_description: Gaussian processes in Bayesian models, from a formula
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
  palette:
    primary: blue grey

markdown_extensions:
  - admonition
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

hooks: [.ci/site_tables.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 2
            inherited_members: true
            members_order: source
            filters: ["!^_"]
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            docstring_section_style: list

nav:
  - Start:
      - index.md
      - install.md
      - tutorial.md
      - gallery.md
      - answers.md
      - which-method.md
      - brms.md
      - mgcv.md
  - Write a model:
      - formulas.md
      - families.md
      - priors.md
      - bases.md
      - maps-and-series.md
      - data.md
  - Fit it:
      - methods.md
      - speed.md
      - large-data.md
      - equations.md
      - engines.md
      - limits.md
  - Check it:
      - warnings.md
      - choosing-m-and-c.md
      - diagnostics.md
  - Use it:
      - results.md
      - saved-fits.md
      - command-line.md
  - Reference:
      - api.md
      - api-model.md
      - api-fit.md
      - api-functions.md
  - Develop:
      - architecture.md
      - extending.md
