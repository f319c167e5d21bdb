# The batch holds all that the plan orders for it. Were the plan an input, every new plan would
# run every batch again.
rule estimate:
    output:
        WORK / "estimate" / "batch-{batch}.json",
    log:
        LOGS / "estimate-{batch}.log",
    conda:
        "../../envs/ggmts.yaml"
    threads: PROJECT.config["n_jobs"]
    resources:
        mem_mb=batch_memory(estimate_batch),
        runtime=batch_runtime(estimate_batch),
    params:
        batch=estimate_batch,
    script:
        "../scripts/estimate.py"


rule collect:
    input:
        estimate_markers,
        plan=PLAN,
    output:
        manifest=OUT / "cohort.json",
        stamp=STAMP,
        graphs=touch(OUT / "graphs" / ".complete"),
        recordings=report(OUT / "recordings.tsv", category="Tables"),
    log:
        LOGS / "collect.log",
    conda:
        "../../envs/ggmts.yaml"
    resources:
        mem_mb=cohort_memory,
        runtime=cohort_runtime,
    params:
        config=as_is(PROJECT.stated),
    script:
        "../scripts/collect.py"
