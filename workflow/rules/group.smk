from ggmts.group.result import LONG_TABLES

WANTS_LONG_TABLES = "long_tables" in CONFIG["group"]["exports"]


rule group:
    input:
        rules.collect.output.graphs,
        manifest=rules.collect.output.manifest,
    output:
        planned=report(OUT / "group" / "planned.tsv", category="Tables"),
        connectivity=report(OUT / "group" / "connectivity.tsv", category="Tables"),
        differences=report(OUT / "group" / "differences.tsv", category="Tables"),
        density=report(OUT / "group" / "density.tsv", category="Tables"),
        networks=report(OUT / "group" / "networks.tsv", category="Tables"),
        omnibus=report(OUT / "group" / "omnibus.tsv", category="Tables"),
        curves=report(OUT / "group" / "curves.tsv", category="Tables"),
        associations=report(OUT / "group" / "associations.tsv", category="Tables"),
        association_networks=report(
            OUT / "group" / "association_networks.tsv", category="Tables"
        ),
        map=report(OUT / "group" / "map.tsv", category="Tables"),
        courses=[OUT / "group" / "courses.tsv"] if CONFIG.get("sliding") else [],
        long=[OUT / "group" / name for name in LONG_TABLES if WANTS_LONG_TABLES],
        exports=directory(OUT / "exports"),
        summary=OUT / "group" / "summary.json",
    log:
        LOGS / "group.log",
    conda:
        "../../envs/ggmts.yaml"
    resources:
        mem_mb=memory(group_request),
        runtime=runtime(group_request),
    params:
        step=step("group"),
    shell:
        STEP
