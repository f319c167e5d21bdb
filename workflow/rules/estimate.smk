# The batch's name covers all that the plan orders for it, so a newer plan alone changes nothing.
rule estimate:
    input:
        plan=ancient(WORK / "plan.json"),
    output:
        WORK / "batches" / "estimate-{batch}.json",
    log:
        LOGS / "estimate-{batch}.log",
    conda:
        "../../envs/ggmts.yaml"
    threads: PROJECT.config["n_jobs"]
    resources:
        mem_mb=batch_memory(estimate_batch),
        runtime=batch_runtime(estimate_batch),
    script:
        "../scripts/estimate.py"


rule collect:
    input:
        estimate_markers,
        plan=WORK / "plan.json",
    output:
        manifest=OUT / "cohort.json",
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
