rule provenance:
    """Record the versions, configuration and seeds, and a hash of each table."""
    input:
        plan.inputs("provenance"),
    output:
        record=update(layout.provenance),
        receipt=plan.receipt("provenance"),
    log:
        layout.log("provenance"),
    localrule: True
    params:
        fingerprint=plan.fingerprint("provenance"),
    message:
        "provenance"
    shell:
        "{JOB} provenance --log {log:q} 2>&1"


rule render:
    """Assemble the report in one format."""
    input:
        plan.inputs("report"),
    output:
        document=update(report(layout.report(".{name}"), category="Findings")),
        receipt=plan.receipt("report", name="{name}"),
    log:
        layout.log("report", "{name}"),
    wildcard_constraints:
        name="html|pdf",
    priority: 1
    localrule: True
    params:
        fingerprint=plan.fingerprint("report"),
    message:
        "report {wildcards.name}"
    shell:
        "{JOB} report --name {wildcards.name} --log {log:q} 2>&1"
