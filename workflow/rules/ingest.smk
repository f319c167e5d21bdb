rule ingest:
    output:
        WORK / "ingest" / "batch-{batch}.json",
    log:
        LOGS / "ingest-{batch}.log",
    conda:
        "../../envs/ggmts.yaml"
    resources:
        mem_mb=batch_memory(ingest_batch),
        runtime=batch_runtime(ingest_batch),
    params:
        batch=ingest_batch,
    script:
        "../scripts/ingest.py"
