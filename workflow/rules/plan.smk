checkpoint plan:
    input:
        ingest_markers,
    output:
        PLAN,
    log:
        LOGS / "plan.log",
    conda:
        "../../envs/ggmts.yaml"
    resources:
        mem_mb=cohort_memory,
        runtime=cohort_runtime,
    params:
        job=as_is(PROJECT.job),
    script:
        "../scripts/plan.py"
