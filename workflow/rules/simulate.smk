rule simulate:
    """Run one scenario, or merge its shards, and store its tidy table."""
    input:
        plan.shard_files,
    output:
        table=update(layout.table("{study}", "{name}")),
        receipt=plan.receipt("simulate", "{study}", "{name}"),
    log:
        layout.log("{study}", "simulate", "{name}"),
    priority: 2
    threads: plan.simulate_threads
    resources:
        mem_mb=plan.memory,
    params:
        fingerprint=plan.fingerprint("simulate"),
    message:
        "simulate {wildcards.study}/{wildcards.name}"
    shell:
        "{JOB} simulate --study {wildcards.study:q} --name {wildcards.name:q}"
        " --threads {threads} --log {log:q} --shards {input:q} 2>&1"


rule shard:
    """Run a share of a large ensemble or sweep."""
    output:
        temp(layout.shards("{study}", "{name}") / "{key}" / "{part}-of-{parts}.pickle"),
    log:
        layout.log("{study}", "shard", "{name}", "{key}-{part}-of-{parts}"),
    priority: 2
    threads: plan.shard_threads
    resources:
        mem_mb=plan.memory,
    message:
        "shard {wildcards.study}/{wildcards.name} {wildcards.part}"
    shell:
        "{JOB} shard --study {wildcards.study:q} --name {wildcards.name:q} --threads {threads}"
        " --part {wildcards.part} {wildcards.parts} --log {log:q} --shards {output:q} 2>&1"
