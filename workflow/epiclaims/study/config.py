"""The workflow's configuration: which studies to build, where, and with what changes."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from epiclaims import limits, resources
from epiclaims.errors import InputError, Place
from epiclaims.files import read_text
from epiclaims.study import reader
from epiclaims.study.fields import Formula, Several, Strict, Whole, one_of, problem, validate
from epiclaims.study.load import read_study
from epiclaims.study.overrides import Override, override_keys


def _flatten(value: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _flatten(inner, f"{prefix}{key}.")
    else:
        yield prefix.removesuffix("."), value


def _overrides(value: Any) -> Any:
    """Accept dotted keys, nested mappings, or `NAME=VALUE` texts as `--set` takes them."""
    if isinstance(value, Mapping):
        return dict(_flatten(value))
    try:
        items = [
            Override.parse(str(text)) for text in (value if isinstance(value, list) else [value])
        ]
    except InputError as error:
        raise problem(error.cause, error.hint) from None
    return {override.key: override.value for override in items}


class Config(Strict):
    """The workflow's settings."""

    studies: Several[str] = Field(
        [], description="Study files, or names of bundled studies, in the report's order."
    )
    out: str = Field("results", min_length=1, description="The output folder.")
    overrides: Annotated[dict[str, Formula], BeforeValidator(_overrides)] = Field(
        {}, description="What-if changes, as `[STUDY.[SCENARIO.]]NAME: VALUE`."
    )
    renderer: Annotated[
        Literal["auto", "quarto", "embedded"], BeforeValidator(one_of("auto", "quarto", "embedded"))
    ] = Field("auto", description="`auto` uses Quarto where one on `PATH` can do the job.")
    figure_style: str | None = Field(
        None, description="A matplotlib style sheet (`.mplstyle`), laid over the built-in one."
    )
    shard_samples: Whole = Field(
        100_000, ge=1, description="The most trajectories that one job simulates."
    )
    shard_points: Whole = Field(2_000, ge=1, description="The most sweep points in one job.")
    threads: Whole = Field(4, ge=1, description="The threads that a large sampling job asks for.")


def read_config(path: Path) -> Config:
    source = _source(path)
    return Config.model_validate({}) if source.data is None else validate(Config, source)


def merged_config(files: Iterable[Path], *layers: Config) -> Config:
    """The bundled configuration, then each file, then the keys that each further layer sets.

    Snakemake merges these too, but reads `0160` as 112 and lets no file clear a mapping.
    """
    config = read_config(resources.CONFIG)
    tied = set(config.overrides)  # those that came with a list of studies, and are for those alone
    for layer in (*map(read_config, files), *layers):
        given = {key: getattr(layer, key) for key in layer.model_fields_set}
        earlier = {} if given.get("overrides") == {} else config.overrides
        if tied and "studies" in given:
            listed = set(map(os.path.realpath, config.studies))
            staying = (read_study(s) for s in layer.studies if os.path.realpath(s) in listed)
            gone = tied - set(override_keys(staying))
            earlier = {key: value for key, value in earlier.items() if key not in gone}
        tied = tied | set(layer.overrides) if "studies" in given else tied - set(layer.overrides)
        config = config.model_copy(update=given | {"overrides": earlier | layer.overrides})
    return config


def from_arguments(words: Iterable[str]) -> Config:
    """The settings in the `KEY=VALUE` words of Snakemake's `--config`."""
    settings: dict[str, Any] = {}
    for key, _, text in (word.partition("=") for word in words):
        structured = text.lstrip().startswith(("[", "{", "'", '"')) or ": " in text
        settings[key] = reader.parse(text, "--config").data if structured else text or None
    return from_values(settings, "--config")


def from_parent(config: Mapping[str, Any]) -> Config:
    """Our part of another workflow's configuration: its `epiclaims` section, or our keys."""
    known = {key: value for key, value in config.items() if key in Config.model_fields}
    return from_values(config.get("epiclaims") or known, "the module's config")


def from_values(values: Mapping[str, Any], origin: str) -> Config:
    try:
        text = json.dumps(values, ensure_ascii=False, default=str)
        return validate(Config, reader.parse(text, ""))
    except InputError as error:
        raise InputError(error.cause, Place(origin), error.hint) from None


def place_in(files: Iterable[Path], key: str, item: str) -> Place | None:
    """Where the last file that names it has this study or override."""
    for source in map(_source, reversed(list(files))):
        entries = (source.data or {}).get(key) or []
        if isinstance(entries, list) and item in entries:
            return source.at(key, entries.index(item))
        if isinstance(entries, dict) and item in dict(_flatten(entries)):
            return source.key(key, *([item] if item in entries else item.split(".")))
    return None


def _source(path: Path) -> reader.Source:
    return reader.parse(read_text(path, limits.STUDY_BYTES), str(path))
