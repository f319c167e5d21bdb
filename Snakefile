import os

from snakemake.utils import min_version

min_version("9.6")


# `ggmts run` passes a whole config, which no file in the working directory may add to.
if not config.get("_whole") and os.path.exists("config/config.yaml"):

    configfile: "config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/ingest.smk"
include: "workflow/rules/plan.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/group.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        rules.collect.output,
        rules.group.output,
        rules.report.output,
