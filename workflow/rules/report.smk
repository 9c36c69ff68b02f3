rule provenance:
    """Record the versions, configuration and seeds, and a hash of each table."""
    input:
        tables=[table for study in build.paths for table in tables_of(study)],
        changed=lambda w: report_changed(build.layout.provenance),
    output:
        record=OUT / "provenance.json",
    log:
        OUT / "logs/provenance.log",
    localrule: True
    params:
        epiclaims=command,
    message:
        "provenance"
    shell:
        "{params.epiclaims} provenance --log {log:q}"


rule render:
    """Assemble the report in one format."""
    input:
        sources=[source(path) for path in build.report_inputs()],
        figures=all_figures(),
        verdicts=expand(OUT / ".work/verdicts/{study}.json", study=build.paths),
        theory=expand(OUT / ".work/theory/{study}.json", study=build.paths),
        provenance=OUT / "provenance.json",
        changed=lambda w: report_changed(build.layout.report(f".{w.name}")),
    output:
        document=report(OUT / "report.{name}", category="Findings"),
    log:
        OUT / "logs/report/{name}.log",
    wildcard_constraints:
        name="html|pdf",
    priority: 1
    localrule: True
    params:
        epiclaims=command,
    message:
        "report {wildcards.name}"
    shell:
        "{params.epiclaims} report --name {wildcards.name} --log {log:q}"
