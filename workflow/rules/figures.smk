rule figure:
    """Draw one figure from the stored tables."""
    input:
        plan.inputs("figure"),
    output:
        svg=update(layout.figure("{study}", "{name}", ".svg")),
        png=update(
            report(layout.figure("{study}", "{name}", ".png"), category="{study}"),
        ),
        table=update(layout.figure("{study}", "{name}", ".csv")),
        receipt=plan.receipt("figure", "{study}", "{name}"),
    log:
        layout.log("{study}", "figure", "{name}"),
    resources:
        mem_mb=2000,
    params:
        fingerprint=plan.fingerprint("figure"),
    message:
        "figure {wildcards.study}/{wildcards.name}"
    shell:
        "{JOB} figure --study {wildcards.study:q} --name {wildcards.name:q} --log {log:q} 2>&1"


rule diagrams:
    """Draw the flow diagram of each of a study's models."""
    output:
        receipt=plan.receipt("diagrams", "{study}"),
    log:
        layout.log("{study}", "diagrams"),
    localrule: True
    params:
        fingerprint=plan.fingerprint("diagrams"),
    message:
        "diagrams {wildcards.study}"
    shell:
        "{JOB} diagrams --study {wildcards.study:q} --log {log:q} 2>&1"
