from ggmts.cohort.jobs import logged
from ggmts.cohort.plan import plan

with logged(snakemake.log[0]) as work:
    plan(snakemake.params.job, work, snakemake.output[0])
