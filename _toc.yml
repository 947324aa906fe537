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
  - caption: Beyond the paper
    chapters:
      - file: notebooks/uncertainty
      - file: notebooks/validation
        sections:
          - file: notebooks/spde_vs_particles
      - file: notebooks/prediction
        sections:
          - file: notebooks/passage_times
          - file: notebooks/early_warning
      - file: notebooks/phase_diagrams
      - file: notebooks/coarsening
      - file: notebooks/noise_study
        sections:
          - file: notebooks/collapse_time
  - caption: Other systems
    chapters:
      - file: notebooks/plane
        sections:
          - file: notebooks/volume
      - file: notebooks/walls
      - file: notebooks/dissolving
        sections:
          - file: notebooks/ramps
      - file: notebooks/networks
  - caption: Your own system
    chapters:
      - file: notebooks/own_data
        sections:
          - file: notebooks/verdict
          - file: notebooks/troubleshooting
      - file: notebooks/inference
      - file: notebooks/own_potential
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
