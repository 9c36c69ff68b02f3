# Studies in; tables, figures, verdicts and a report out. Settings: config/README.md.

import os

from snakemake.utils import min_version

min_version("9.14")


configfile: os.environ.get("EPICLAIMS_CONFIG", f"{workflow.basedir}/config/config.yaml")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/report.smk"


onstart:
    if not workflow.non_local_exec:
        os.environ.update(forkserver.start(plan.build.config))


rule all:
    default_target: True
    input:
        plan.targets(),
