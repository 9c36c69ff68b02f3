"""`epiclaims init`: a study to start from."""

import os
import shlex
from argparse import Namespace
from pathlib import Path

from epiclaims.errors import InputError, Place
from epiclaims.files import require_replaceable, write_text
from epiclaims.study.reference import json_schema


def main(options: Namespace) -> int:
    study, schema = options.dir / "study.yaml", options.dir / "study.schema.json"
    if os.path.lexists(study):
        raise InputError("this file exists already, and is left as it is", Place(str(study)))
    require_replaceable(schema, lambda content: b'"title": "An epiclaims study"' in content)
    write_text(study, Path(__file__).with_name("template.yaml").read_text(encoding="utf-8"))
    write_text(schema, json_schema())
    name = shlex.quote(str(study))
    print(f"Wrote {study}. Next:\n  epiclaims check {name}\n  epiclaims run {name}")
    return 0
