"""`epiclaims init`: a study to start from."""

import shlex
from argparse import Namespace
from pathlib import Path

from epiclaims.errors import InputError, Place
from epiclaims.files import write_text
from epiclaims.study.reference import json_schema


def main(options: Namespace) -> int:
    study = options.dir / "study.yaml"
    if study.exists():
        raise InputError("this file exists already, and is left as it is", Place(str(study)))
    write_text(study, Path(__file__).with_name("template.yaml").read_text(encoding="utf-8"))
    write_text(options.dir / "study.schema.json", json_schema())
    name = shlex.quote(str(study))
    print(f"Wrote {study}. Next:\n  epiclaims check {name}\n  epiclaims run {name}")
    return 0
