format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: notebooks/tour
      - file: notebooks/one_page
  - caption: The paper
    chapters:
      - file: notebooks/model
      - file: notebooks/operators
      - file: notebooks/embedding
      - file: notebooks/estimation
      - file: notebooks/markov_tools
      - file: notebooks/multichromatic
      - file: notebooks/morse
      - file: notebooks/discussion
  - caption: The physics of its two examples
    chapters:
      - file: notebooks/phase_diagrams
      - file: notebooks/noise_study
      - file: notebooks/coarsening
  - caption: Your own system
    chapters:
      - file: notebooks/own_data
      - file: notebooks/inference
      - file: notebooks/own_potential
  - caption: Further studies
    chapters:
      - file: notebooks/uncertainty
      - file: notebooks/validation
        sections:
          - file: notebooks/spde_vs_particles
      - file: notebooks/prediction
        sections:
          - file: notebooks/passage_times
          - file: notebooks/early_warning
      - file: notebooks/verdict
        sections:
          - file: notebooks/troubleshooting
      - file: notebooks/collapse_time
      - file: notebooks/plane
        sections:
          - file: notebooks/volume
      - file: notebooks/walls
      - file: notebooks/dissolving
        sections:
          - file: notebooks/ramps
      - file: notebooks/networks
  - caption: Reference
    chapters:
      - file: book/reference/glossary
      - file: book/reference/notation
      - file: book/reference/installing
      - file: book/reference/command
      - file: book/reference/rerunning
      - file: book/reference/scaling_out
      - file: book/reference/file_formats
      - file: book/reference/api
      - file: notebooks/cost
      - file: book/reference/limits
      - file: book/reference/contributing
      - file: book/reference/bibliography
