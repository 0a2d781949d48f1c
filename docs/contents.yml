root: README
subtrees:
  - caption: Learn
    entries:
      - file: docs/tutorial
  - caption: How to
    entries:
      - file: docs/errors
      - file: docs/scans
      - file: docs/experiment
      - file: docs/geometry
      - file: docs/atoms
      - file: docs/cavities
      - file: docs/interactions
      - file: docs/light
      - file: docs/counting
      - file: docs/analysis
      - file: docs/running
      - file: docs/methods
  - caption: Look up
    entries:
      - file: docs/defaults
      - file: docs/model
      - file: docs/observables
      - file: docs/command-line
      - file: docs/files
      - file: docs/upgrading
  - caption: Python reference
    entries:
      - file: docs/api/running
      - file: docs/api/models
      - file: docs/api/methods
      - file: docs/api/results
      - file: docs/api/studies
      - file: docs/api/analysis
      - file: docs/api/theory
  - caption: Method and evidence
    entries:
      - file: docs/method
      - file: docs/accuracy
      - file: docs/performance
      - file: experiments/accuracy/README
      - file: docs/reproduction
      - file: CONTRIBUTING
  - caption: Gallery
    entries:
      - file: docs/gallery/showcases
      - file: docs/gallery/paper
  - caption: Notebooks
    entries:
      - glob: notebooks/?-*
      - glob: notebooks/??-*
