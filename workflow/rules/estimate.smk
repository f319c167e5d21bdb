# A batch is named after all that the plan orders for it. Were the plan an input, every new plan
# would run every batch again.
rule estimate:
    input:
        files_of(estimate_batch),
    output:
        WORK / "estimate" / "batch-{key}.json",
    log:
        LOGS / "estimate-{key}.log",
    conda:
        "../../envs/ggmts.yaml"
    threads: CONFIG["n_jobs"]
    resources:
        mem_mb=memory(estimate_request),
        runtime=runtime(estimate_request),
    params:
        step=step("estimate"),
    shell:
        STEP


rule collect:
    input:
        estimates,
    output:
        manifest=OUT / "cohort.json",
        graphs=OUT / folders.COLLECTED,
        recordings=report(OUT / "recordings.tsv", category="Tables"),
    log:
        LOGS / "collect.log",
    conda:
        "../../envs/ggmts.yaml"
    resources:
        mem_mb=memory(cohort_request),
        runtime=runtime(cohort_request),
    params:
        step=step("collect"),
    shell:
        STEP


# Lets other rules ask for one of the graphs that `collect` has filed.
rule graph:
    input:
        rules.collect.output.graphs,
    output:
        update(OUT / "graphs" / "{name}"),
    log:
        LOGS / "graphs" / "{name}.log",
    wildcard_constraints:
        name=r"[^/]+\.(h5|tsv)",
    localrule: True
    conda:
        "../../envs/ggmts.yaml"
    params:
        name=checked_name,
    shell:
        "ls {output:q} > {log:q}"
