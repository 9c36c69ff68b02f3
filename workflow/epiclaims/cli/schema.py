"""`epiclaims schema`: the JSON Schema of study files, for editors."""

from argparse import Namespace

from epiclaims.study.reference import json_schema


def main(options: Namespace) -> int:
    print(json_schema(), end="")
    return 0
