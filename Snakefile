import os

from snakemake.utils import min_version

min_version("9.6")


# `ggmts run` passes a whole config, which no file in the working directory may add to.
if not config.get("_whole") and os.path.exists("config/config.yaml"):

    configfile: "config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


# As the first rule, this is the default target only of a pipeline that has none before it.
rule all:
    input:
        results,


include: "workflow/rules/ingest.smk"
include: "workflow/rules/plan.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/group.smk"
include: "workflow/rules/report.smk"
