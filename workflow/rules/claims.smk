rule claims:
    """Check a study's claims, and derive the theory of its models."""
    input:
        plan.inputs("claims"),
    output:
        verdicts=update(layout.verdicts("{study}")),
        theory=update(layout.theory("{study}")),
        receipt=plan.receipt("claims", "{study}"),
    log:
        layout.log("{study}", "claims"),
    priority: 1
    resources:
        mem_mb=2000,
    params:
        fingerprint=plan.fingerprint("claims"),
    message:
        "claims {wildcards.study}"
    shell:
        "{JOB} claims --study {wildcards.study:q} --log {log:q} 2>&1"


rule claims_table:
    """Gather every study's verdicts."""
    input:
        plan.inputs("claims_table"),
    output:
        table=update(report(layout.claims, category="Findings")),
        receipt=plan.receipt("claims_table"),
    log:
        layout.log("claims_table"),
    localrule: True
    params:
        fingerprint=plan.fingerprint("claims_table"),
    message:
        "claims_table"
    shell:
        "{JOB} claims_table --log {log:q} 2>&1"


rule verdict:
    """Fail the build if a verdict is unexpected. It comes last, so the report is still written."""
    input:
        plan.inputs("verdict"),
    output:
        receipt=plan.receipt("verdict"),
    log:
        layout.log("verdict"),
    localrule: True
    params:
        fingerprint=plan.fingerprint("verdict"),
    message:
        "verdict"
    shell:
        "{JOB} verdict --log {log:q} 2>&1"
