"""The kinds of value that study files hold, and schema errors put in the user's terms."""

import re
import unicodedata
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from epiclaims.errors import InputError, suggest
from epiclaims.study.reader import Source


def problem(
    cause: str, hint: str | Callable[[], str] = "", key: str | None = None
) -> PydanticCustomError:
    """A schema error in our own words; `key` points below the value being validated.

    Only a file's first error is shown, so a hint that is slow to find can be put off.
    """
    return PydanticCustomError("ours", "{cause}", {"cause": cause, "hint": hint, "key": key})


class Strict(BaseModel):
    """A mapping that refuses unknown keys. A field's description is its reference entry."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key in data:
            if key not in fields:
                hint = "put a space after the colon" if ":" in key else None
                raise problem(f"unknown key '{key}'", hint or partial(suggest, key, fields), key)
        return {k: v for k, v in data.items() if v is not None or fields[k].is_required()}


def _text(value: Any) -> Any:
    return repr(value) if type(value) in (int, float) else value


def _whole(value: Any) -> Any:
    if isinstance(value, str):
        if re.fullmatch(r"[+-]?\d{1,30}(_\d+)*", value.strip()):
            return int(value)
        if re.fullmatch(r"\d+(\.\d*)?([eE]\+?\d{1,2})?", value.strip()):
            return int(float(value)) if float(value).is_integer() else float(value)
        digits = re.sub(r"[, ]", "", value)
        hint = f"write {digits} if the mark separates thousands" if digits.isdigit() else ""
        raise problem(f"'{value}' is not a whole number", hint)
    return value


def _identifier(name: str) -> str:
    if not name.isidentifier() or len(name) > 64:
        hint = "use up to 64 letters, digits and _, starting with a letter"
        if ":" in name:
            hint = "put a space after the colon"
        elif "=" in name:
            hint = f"write {re.sub(' *= *', ': ', name[:80])}"
        elif len(name) <= 64 and (plain := unicodedata.normalize("NFKC", name)).isidentifier():
            hint = f"write {plain}"
        raise problem(f"'{name}' can't be a name", hint)
    if name in ("t", "and", "or", "not", "if", "else"):
        raise problem(f"'{name}' can't be a name: it has a meaning in expressions")
    return name


def _slug(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,59}", name) or ".." in name:
        hint = "use up to 60 letters, digits, '-', '_' and '.', starting with a letter or digit"
        raise problem(f"'{name}' can't be a name here, as it goes into file names and links", hint)
    return name


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class _OrOneItem:
    """Tells editors what `_listed` accepts."""

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        listed = handler(core)
        return {"anyOf": [listed, listed["items"]]}


def one_of(*choices: str) -> Callable[[Any], Any]:
    """Accept a choice in any letter case, and with `_` or a space for `-`."""

    def normalise(value: Any) -> Any:
        choice = re.sub(r"[_ –‐‑−]", "-", unicodedata.normalize("NFKC", str(value)[:80]))
        choice = choice.strip("-").lower()
        if choice not in choices:
            hint = partial(suggest, choice, choices)
            raise problem(f"'{value}' is not one of {', '.join(choices)}", hint)
        return choice

    return normalise


Item = TypeVar("Item")
Spec = TypeVar("Spec", bound=BaseModel)

_SCALAR = WithJsonSchema({"type": ["string", "number"]})
Formula = Annotated[str, BeforeValidator(_text), _SCALAR]
"""A number or an expression, as written."""
Text = Annotated[
    str, BeforeValidator(_text), AfterValidator(lambda s: " ".join(s.split())), _SCALAR
]
Whole = Annotated[int, BeforeValidator(_whole)]
Name = Annotated[str, AfterValidator(_identifier)]
Slug = Annotated[str, AfterValidator(_slug)]
Several = Annotated[list[Item], BeforeValidator(_listed), _OrOneItem()]
"""A list, or a single item in place of a list of one."""

_EXPECTED = {
    "dict_type": "keys with values",
    "model_type": "keys with values",
    "list_type": "a list",
    "string_type": "a single value",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "float_parsing": "a number, such as 0.05",
    "float_type": "a number, such as 0.05",
}


def validate(schema: type[Spec], source: Source) -> Spec:
    try:
        return schema.model_validate(source.data)
    except ValidationError as error:
        raise _explain(error.errors(include_input=False, include_url=False)[0], source) from None


def _explain(error: ErrorDetails, source: Source) -> InputError:
    # Pydantic marks the branch of a union and a bad dictionary key with a step in brackets.
    path = [step for step in error["loc"] if not re.fullmatch(r"\[\w+\]", str(step))]
    names = [step for step in path if isinstance(step, str)]
    subject = f"'{names[-1]}'" if names else "the file"
    context = error.get("ctx", {})
    if error["type"] == "ours":
        if context["key"] is not None:
            place = source.key(*path, context["key"])
        else:
            place = source.key(*path) if "[key]" in error["loc"] else source.at(*path)
        hint = context["hint"]
        return InputError(context["cause"], place, hint() if callable(hint) else hint)
    if error["type"] == "missing":
        return InputError(f"the key {subject} is missing", source.at(*path))
    if error["type"] in _EXPECTED:
        return InputError(f"{subject} should hold {_EXPECTED[error['type']]}", source.at(*path))
    if error["type"] == "too_long":
        cause = f"{subject} has more than the limit of {context['max_length']:,} entries"
        return InputError(cause, source.at(*path))
    if error["type"] == "less_than_equal":
        return InputError(f"{subject} is past the limit of {context['le']:,}", source.at(*path))
    message = error["msg"].removeprefix("Input ").replace(" after validation", "")
    return InputError(f"{subject}: {message[0].lower()}{message[1:]}", source.at(*path))
