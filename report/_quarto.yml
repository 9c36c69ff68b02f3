# The build copies this project to a scratch folder, adds _variables.yml and _generated/, and
# renders it there. The embedded renderer reads the same options.
project:
  render: [index.qmd]

# Without these extensions no text can pass for HTML or TeX, and reading is quicker.
from: markdown-raw_html-raw_tex-latex_macros-auto_identifiers-definition_lists-simple_tables-multiline_tables-grid_tables-shortcut_reference_links
lang: en-GB
bibliography: _generated/references.json
link-citations: true
citeproc: true
number-sections: true
wrap: none
filters:
  - at: pre-render
    path: assets/layout.lua

format:
  html:
    template: assets/template.html
    embed-resources: true
    html-math-method: mathml
    toc: true
    toc-depth: 2
    theme: none
    minimal: true
  typst:
    template: assets/template.typ
