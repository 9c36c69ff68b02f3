# Each key is described in README.md beside this file.
studies:
  - si-lesson
  - bangu
  - saeedpour
  - tassier
  - kim
  - kim-extensions
  - boarding-school
  - comparison

out: results
renderer: auto

# What-if changes, such as {bangu.beta: 0.03, kim.monte-carlo.samples: 1000}.
overrides: {}
