# Waits for the files that other rules make, such as the sample sheet or cleaned recordings.
checkpoint ready:
    input:
        awaited_files,
    output:
        touch(READY),
    localrule: True


rule ingest:
    input:
        files_of(ingest_batch),
    output:
        WORK / "ingest" / "batch-{key}.json",
    log:
        LOGS / "ingest-{key}.log",
    conda:
        "../../envs/ggmts.yaml"
    resources:
        mem_mb=memory(ingest_request),
        runtime=runtime(ingest_request),
    params:
        step=step("ingest"),
    shell:
        STEP
