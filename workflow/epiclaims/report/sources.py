"""The files that the report is made from. The Snakefile imports this, so it stays light."""

from pathlib import Path

from epiclaims import resources
from epiclaims.errors import InputError
from epiclaims.study.load import Study

_SHARED = ("_quarto.yml", "index.qmd", "_method.qmd", "references.bib")


def report_sources() -> list[Path]:
    """The files that every report uses, whatever its studies."""
    assets = sorted((resources.REPORT / "assets").glob("[!.]*"))
    return [*(resources.REPORT / name for name in _SHARED), *assets]


def chapter_of(study: Study) -> Path | None:
    """The study's written chapter, or None if its chapter is to be generated."""
    name = study.spec.chapter
    if name is None:
        bundled = resources.REPORT / f"{study.name}.qmd"
        return bundled if study.bundled and bundled.is_file() else None
    place, folder = study.source.at("chapter"), study.path.parent
    path = folder / name
    if not name.isprintable() or path.suffix.lower() not in (".qmd", ".md"):
        raise InputError("a chapter is a .qmd file", place)
    try:
        inside, exists = path.resolve().is_relative_to(folder.resolve()), path.is_file()
    except (OSError, RuntimeError):
        inside, exists = True, False
    if not inside:
        hint = "put it beside the study file, or in a folder below"
        raise InputError(f"the chapter '{name}' is outside the study's folder", place, hint)
    if not exists:
        hint = "the path is relative to the study file"
        raise InputError(f"there is no chapter '{name}'", place, hint)
    return path
