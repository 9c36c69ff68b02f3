"""The JSON Schema of study files, generated from the same classes that validate them."""

import json

from epiclaims.study.schema import StudySpec


def json_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schema |= StudySpec.model_json_schema() | {"title": "An epiclaims study"}
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
