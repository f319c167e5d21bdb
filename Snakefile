from snakemake.utils import min_version

min_version("9.0")


# A config given on the command line, or by a parent workflow, stands alone.
if not config:

    configfile: "config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


rule all:
    default_target: True
    input:
        OUT / "report.html",


include: "workflow/rules/ingest.smk"
include: "workflow/rules/plan.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/group.smk"
include: "workflow/rules/report.smk"
