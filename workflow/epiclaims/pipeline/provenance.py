"""`provenance.json`: what made these results."""

import json
import platform
from importlib.metadata import version

from epiclaims.files import file_hash, write_text
from epiclaims.pipeline.build import Build
from epiclaims.version import __version__

FORMAT = 1
_PACKAGES = (
    "snakemake", "numpy", "scipy", "pandas", "matplotlib", "llvmlite", "mpmath", "sympy",
    "pydantic", "pypandoc-binary", "typst",
)  # fmt: skip


def write_provenance(build: Build, renderer: dict[str, str] | None) -> None:
    """Record the build. It names no folder and no time, so equal builds give equal files."""
    layout, studies = build.layout, build.studies
    scenarios = [(s.name, name, spec) for s in studies for name, spec in s.spec.scenarios.items()]
    tables = [
        path
        for study, name, _ in scenarios
        for path in (layout.table(study, name), *sorted(layout.details(study, name).glob("*.csv")))
    ]
    names = {"studies": list(build.paths), "figure_style": build.style and build.style.name}
    record = {
        "format": FORMAT,
        "epiclaims": __version__,
        "python": platform.python_version(),
        "packages": {name: version(name) for name in _PACKAGES},
        "renderer": renderer,
        "config": build.config.model_dump(exclude={"out"}) | names,
        "studies": {study.name: file_hash(study.path) for study in studies},
        "seeds": {
            f"{study}/{name}": spec.seed
            for study, name, spec in scenarios
            if spec.traits.sampled or spec.vary
        },
        "tables": {path.relative_to(layout.root).as_posix(): file_hash(path) for path in tables},
    }
    write_text(layout.provenance, json.dumps(record, indent=2, ensure_ascii=False) + "\n")
