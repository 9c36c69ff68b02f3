"""`epiclaims import`: a study from an SBML model."""

import os
import shlex
from argparse import Namespace

from epiclaims.errors import InputError, Place
from epiclaims.files import require_folders, write_text
from epiclaims.sbml.to_study import study_text


def main(options: Namespace) -> int:
    if os.path.lexists(options.to):
        raise InputError("this file exists already, and is left as it is", Place(str(options.to)))
    require_folders([options.to])
    write_text(options.to, study_text(options.model, options.until, options.every))
    print(f"Wrote {options.to}. Add the paper's claims, then:")
    print(f"  epiclaims check {shlex.quote(str(options.to))}")
    return 0
