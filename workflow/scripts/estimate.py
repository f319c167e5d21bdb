from ggmts.cohort.estimate import estimate
from ggmts.cohort.jobs import logged
from ggmts.io.output import read_json

with logged(snakemake.log[0]) as work:
    batch = read_json(snakemake.input.plan)["batches"][snakemake.wildcards.batch]
    estimate(batch, work, snakemake.output[0], snakemake.threads)
