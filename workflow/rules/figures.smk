DIAGRAMS = "|".join(sorted({re.escape(d) for study in build.studies for d in diagrams_of(study)}))


rule figure:
    """Draw one figure from the stored tables."""
    input:
        study=study_file,
        tables=lambda w: tables_of(w.study, scenarios_drawn(w)),
        baselines=lambda w: baselines_of(w.study, scenarios_drawn(w)),
        style=style_sheet(),
        changed=figure_changed,
    output:
        svg=OUT / "{study}/figures/{name}.svg",
        png=report(OUT / "{study}/figures/{name}.png", category="{study}"),
        table=OUT / "{study}/figures/{name}.csv",
    log:
        OUT / "logs/{study}/figure/{name}.log",
    wildcard_constraints:
        name=rf"(?!(?:{DIAGRAMS})\.)\w[^/]*",
    resources:
        mem_mb=2000,
    params:
        epiclaims=command,
    message:
        "figure {wildcards.study}/{wildcards.name}"
    shell:
        "{params.epiclaims} figure --study {wildcards.study:q} --name {wildcards.name:q} --log {log:q}"


rule diagram:
    """Draw a model's flow diagram."""
    input:
        study=study_file,
        style=style_sheet(),
        changed=figure_changed,
    output:
        svg=OUT / "{study}/figures/{name}.svg",
        png=OUT / "{study}/figures/{name}.png",
    log:
        OUT / "logs/{study}/figure/{name}.log",
    wildcard_constraints:
        name=DIAGRAMS,
    localrule: True
    params:
        epiclaims=command,
    message:
        "diagram {wildcards.study}/{wildcards.name}"
    shell:
        "{params.epiclaims} figure --study {wildcards.study:q} --name {wildcards.name:q} --log {log:q}"
