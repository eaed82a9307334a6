site_name: adaptbst
site_dir: out/site
use_directory_urls: false # The pages then open straight from the disk.
exclude_docs: "*.py*"
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from the internet.
hooks: [docs/notebook_page.py]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
            show_source: false
            show_labels: false
            merge_init_into_class: true
            separate_signature: true
            filters: ["!^_"]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false, returns_multiple_items: false }
nav:
  - index.md
  - Start here: [walkthrough.md, evaluating.md, training.md, studies.md, example.md]
  - Further guides: [on-features.md, serving.md, extending.md, self-adjusting.md]
  - Reference: [model.md, components.md, pretrained.md, traces.md, datasets.md, commands.md, files.md, limits.md, api.md, glossary.md]
  - Inside: [auto.md, internals.md]
  - Findings: [results.md, speed.md, optimum.md, paper.md]

validation:
  anchors: warn
