# What every rule shares.
#
# A job's `fingerprint` hashes the part of the study and of the package that it uses, so it reruns
# when that part changes and not whenever the file does. Outputs are marked `update`, so that a
# failed job leaves the earlier result in place.

import sys

from epiclaims.errors import InputError
from epiclaims.pipeline import forkserver
from epiclaims.pipeline.job import tell
from epiclaims.pipeline.rules import Rules

try:
    plan = Rules(config, workflow.configfiles)
    if workflow.is_main_process:
        plan.prepare(workflow.output_settings.dryrun)
except InputError as error:
    tell(2, str(error))
    sys.exit(2)

layout = plan.layout
JOB = plan.command


wildcard_constraints:
    study=r"\w[^/]*",
    name=r"\w[^/]*",
