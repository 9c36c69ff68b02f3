rule claims:
    """Check a study's claims, and derive the theory of its models."""
    input:
        study=study_file,
        tables=lambda w: tables_of(w.study),
        baselines=lambda w: baselines_of(w.study),
        changed=lambda w: unless_made_from(
            fingerprints.claims(build.study(w.study)), build.layout.verdicts(w.study)
        ),
    output:
        verdicts=OUT / ".work/verdicts/{study}.json",
        theory=OUT / ".work/theory/{study}.json",
    log:
        OUT / "logs/{study}/claims.log",
    priority: 1
    resources:
        mem_mb=2000,
    params:
        epiclaims=command,
    message:
        "claims {wildcards.study}"
    shell:
        "{params.epiclaims} claims --study {wildcards.study:q} --log {log:q}"


rule claims_table:
    """Gather every study's verdicts."""
    input:
        verdicts=expand(OUT / ".work/verdicts/{study}.json", study=build.paths),
        changed=lambda w: unless_made_from(fingerprints.findings(build), build.layout.claims),
    output:
        table=report(OUT / "claims.csv", category="Findings"),
    log:
        OUT / "logs/claims_table.log",
    localrule: True
    params:
        epiclaims=command,
    message:
        "claims_table"
    shell:
        "{params.epiclaims} claims_table --log {log:q}"


rule verdict:
    """Fail the build if a verdict is unexpected. It comes last, so the report is still written."""
    input:
        table=OUT / "claims.csv",
        reports=[OUT / "report.html", OUT / "report.pdf"],
        changed=lambda w: report_changed(build.layout.passed),
    output:
        OUT / ".work/passed.txt",
    log:
        OUT / "logs/verdict.log",
    localrule: True
    params:
        epiclaims=command,
    message:
        "verdict"
    shell:
        "{params.epiclaims} verdict --log {log:q}"
