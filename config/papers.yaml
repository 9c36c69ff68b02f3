# Five published papers, as studies with no chapters of their own. Build them with
#   snakemake --cores all --configfile config/papers.yaml
studies:
  - giordano-2020
  - chitnis-2008
  - arino-2004
  - finalsize
  - frost-2023

out: results/papers
