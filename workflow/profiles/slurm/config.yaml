# See docs/clusters.md.
executor: slurm
jobs: 100
latency-wait: 60
default-resources:
  mem_mb: 2000
  runtime: 60  # minutes
  # slurm_partition: short
  # slurm_account: my-group
set-resources:
  shard:
    runtime: 240
  simulate:
    runtime: 240
