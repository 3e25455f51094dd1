site_name: napari-wrfcm
strict: true
use_directory_urls: false  # so that the pages open from disk too
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - tutorial.md
  - Tasks:
      - brain.md
      - micrographs.md
      - strokes.md
      - measuring.md
      - study.md
      - saving.md
      - large-images.md
      - reproduction.md
  - Reference:
      - widgets.md
      - command-line.md
      - library.md
      - api.md
      - files.md
  - Background:
      - method.md
      - accuracy.md
      - performance.md
      - development.md

theme: readthedocs
extra_css: [tables.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            show_source: false
            show_bases: false
