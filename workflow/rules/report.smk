rule report:
    input:
        rules.group.output,
        manifest=rules.collect.output.manifest,
    output:
        page=report(OUT / "report.html", category="Report"),
        figures=report(
            directory(OUT / "figures"), patterns=["{name}.svg"], category="Figures"
        ),
    log:
        LOGS / "report.log",
    conda:
        "../../envs/ggmts.yaml"
    resources:
        mem_mb=memory(group_request),
        runtime=runtime(group_request),
    params:
        step=step("report"),
    shell:
        STEP
