# Studies in; tables, figures, verdicts and a report out. See docs/workflow.md.

from snakemake.utils import min_version

min_version("9.14")

IS_MODULE = not workflow.modifier.is_main_snakefile()

if not IS_MODULE:  # or these would replace the other workflow's own

    configfile: f"{workflow.basedir}/config/config.yaml"

    report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


rule all:
    input:
        [table for study in build.paths for table in tables_of(study)],
        all_figures(),
        OUT / "claims.csv",
        OUT / "provenance.json",
        OUT / "report.html",
        OUT / "report.pdf",
        OUT / ".work/passed.txt",


include: "workflow/rules/simulate.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/report.smk"


onstart:
    if not workflow.non_local_exec:
        os.environ.update(forkserver.start(build.config))
