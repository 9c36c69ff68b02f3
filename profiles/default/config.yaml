# Snakemake reads this by itself. The cluster profile is in workflow/profiles/.
scheduler: greedy  # the default starts a solver for each round of these short jobs
rerun-incomplete: true
