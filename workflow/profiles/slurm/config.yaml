# Each rule derives its memory and run time from its input, and doubles both on a retry.
executor: slurm
jobs: 50
retries: 2
latency-wait: 60
rerun-incomplete: true
keep-going: true

# Uncomment and fill in what your cluster requires.
# default-resources:
#   slurm_account: my-lab
#   slurm_partition: short

# For clusters without job accounting:
# slurm-status-command: squeue
