rule simulate:
    """Run one scenario, or merge its shards. Further tables go in {study}/details/{name}/."""
    input:
        study=study_file,
        data=simulation.data,
        changed=simulation.changed,
        shards=simulation.shards,
        # The baseline goes first, since it may copy the table that this job replaces.
        baseline=lambda w: [ancient(table) for table in baselines_of(w.study, [w.name])],
    output:
        table=OUT / "{study}/tables/{name}.csv",
    log:
        OUT / "logs/{study}/simulate/{name}.log",
    priority: 2
    threads: simulation.threads
    resources:
        mem_mb=simulation.memory,
    params:
        epiclaims=command,
    message:
        "simulate {wildcards.study}/{wildcards.name}"
    shell:
        "{params.epiclaims} simulate --study {wildcards.study:q} --name {wildcards.name:q}"
        " --threads {threads} --log {log:q} --shards {input.shards:q}"


rule baseline:
    """The same, without the overrides that change this scenario."""
    input:
        study=study_file,
        data=baseline.data,
        changed=baseline.changed,
        shards=baseline.shards,
    output:
        table=OUT / ".work/baseline/{study}/tables/{name}.csv",
    log:
        OUT / "logs/{study}/baseline/{name}.log",
    priority: 2
    threads: baseline.threads
    resources:
        mem_mb=baseline.memory,
    params:
        epiclaims=command,
    message:
        "baseline {wildcards.study}/{wildcards.name}"
    shell:
        "{params.epiclaims} baseline --study {wildcards.study:q} --name {wildcards.name:q}"
        " --threads {threads} --log {log:q} --shards {input.shards:q}"


rule shard:
    """Run a share of a large ensemble or sweep. The key is a hash of the scenario."""
    input:
        study=study_file,
        data=lambda w: owner(w).data(w),
    output:
        temp(OUT / ".work/shards/{study}/{name}/{key}/{part}-of-{parts}.pickle"),
    log:
        OUT / "logs/{study}/shard/{name}/{key}-{part}-of-{parts}.log",
    priority: 2
    threads: lambda w: shards.threads_for(owner(w).scenario(w.study, w.name), build.config)
    resources:
        mem_mb=lambda w: owner(w).memory(w),
    params:
        epiclaims=command,
    message:
        "shard {wildcards.study}/{wildcards.name} {wildcards.part}"
    shell:
        "{params.epiclaims} shard --study {wildcards.study:q} --name {wildcards.name:q}"
        " --key {wildcards.key} --part {wildcards.part} {wildcards.parts}"
        " --threads {threads} --log {log:q} --shards {output:q}"
