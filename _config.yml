# `make book` executes the chapters with papermill, and hands Jupyter Book a clean folder with
# the results and this file.
title: Transfer operators for particle clustering
author: the clusterdyn contributors
only_build_toc_files: false

execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  extra_footer: >-
    An independent implementation of <em>Data-driven Reduction of Transfer Operators for Particle
    Clustering Dynamics</em> by N. Wehlitz, G. A. Pavliotis, C. Schütte and S. Winkelmann.

latex:
  use_jupyterbook_latex: false

bibtex_bibfiles: [book/references.bib]

sphinx:
  recursive_update: true
  config:
    autodoc_default_options:
      # scikit-learn adds these to every estimator, with links into its own manual.
      exclude-members: set_fit_request, set_predict_request, set_transform_request
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_default_style: plain
    copybutton_prompt_is_regexp: true
    copybutton_prompt_text: '>>> |\.\.\. |\$ '
    copybutton_selector: "div:not(.output) > div.highlight pre"
    # In place of Jupyter Book's list, whose live-code extension puts a script error on every page.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.autosummary
      - sphinx.ext.napoleon
      - sphinx.ext.viewcode
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
    html_context: {default_mode: auto}
    html_css_files: [book.css, explorer.css]
    html_js_files:
      - [figure-data.js, {defer: defer}]
      - [figure-canvas.js, {defer: defer}]
      - [explorer-views.js, {defer: defer}]
      - [explorer.js, {defer: defer}]
      - [live-particles.js, {defer: defer}]
      - [live-model.js, {defer: defer}]
      - [live.js, {defer: defer}]
      - [book.js, {defer: defer}]
    html_show_copyright: false
    html_static_path: [book/_static]
    html_use_index: false
    html_theme_options:
      home_page_in_toc: true
      navbar_persistent: []
      use_download_button: true
      use_fullscreen_button: false
    myst_heading_anchors: 3
    napoleon_google_docstring: false
    napoleon_custom_sections: [[Attributes, params_style]]  # several names may share an entry
    napoleon_preprocess_types: true  # links them
    napoleon_use_param: false
    nb_merge_streams: true
    nb_render_markdown_format: myst  # a verdict holds a table
    numfig: false  # "Fig. 3" always means the paper's
    smartquotes_action: q  # dashes in file names and options stay as typed
    suppress_warnings: [myst.domains]
