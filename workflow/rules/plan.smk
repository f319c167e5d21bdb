checkpoint plan:
    input:
        ingest_markers,
    output:
        PLAN,
    log:
        LOGS / "plan-{key}.log",
    conda:
        "../../envs/ggmts.yaml"
    resources:
        mem_mb=memory(plan_request),
        runtime=runtime(plan_request),
    params:
        step=step("plan"),
    shell:
        STEP
