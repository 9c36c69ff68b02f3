"""The files that the report is made from. The Snakefile imports this, so it stays light."""

import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from epiclaims import limits, resources
from epiclaims.errors import InputError, Place
from epiclaims.files import read_text
from epiclaims.study.load import Study

_SHARED = ("_quarto.yml", "index.qmd", "_method.qmd", "references.bib")
_KINDS = {
    "chapter": ("a chapter is a .qmd file", (".qmd", ".md")),
    "bibliography": ("a bibliography is a .bib file", (".bib",)),
    "image": ("an image is a .png, .jpg or .svg file", (".png", ".jpg", ".jpeg", ".svg")),
}
_IMAGE_ADDRESS = re.compile(r"\][(:]\s*<?([^\n\]]{1,500}?\.(?:png|jpe?g|svg))\b", re.IGNORECASE)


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
    return _beside(study, study.path.parent, name, "chapter", study.source.at("chapter"))


def bibliography_of(study: Study) -> Path | None:
    if (name := study.spec.bibliography) is None:
        return None
    return _beside(study, study.path.parent, name, "bibliography", study.source.at("bibliography"))


def image_of(study: Study, chapter: Path, address: str, place: Place | None = None) -> Path:
    """The file that an image in a chapter names."""
    return _beside(study, chapter.parent, unquote(address), "image", place)


def chapter_files(study: Study) -> list[Path]:
    """All that a study's written chapter reads: itself, its bibliography and its images."""
    chapter = chapter_of(study)
    files = [path for path in (chapter, bibliography_of(study)) if path]
    if chapter:
        for address in _IMAGE_ADDRESS.findall(read_text(chapter, limits.CHAPTER_BYTES)):
            with suppress(InputError):  # reading the chapter reports it, if it is an image at all
                files.append(image_of(study, chapter, address))
    return list(dict.fromkeys(files))


def _beside(study: Study, start: Path, name: str, kind: str, place: Place | None) -> Path:
    """A file in the study's folder or below it, since a study may come from a stranger."""
    path, (rule, suffixes) = start / name, _KINDS[kind]
    if not name.isprintable() or path.suffix.lower() not in suffixes:
        raise InputError(rule, place)
    try:
        inside = path.resolve().is_relative_to(study.path.parent.resolve())
        exists = path.is_file()
    except (OSError, RuntimeError):
        inside, exists = True, False
    if not inside or "://" in name:
        hint = "put it beside the study file, or in a folder below"
        raise InputError(f"the {kind} '{name}' is outside the study's folder", place, hint)
    if not exists:
        hint = f"the path is relative to the {'chapter' if kind == 'image' else 'study file'}"
        raise InputError(f"there is no {kind} '{name}'", place, hint)
    return path
