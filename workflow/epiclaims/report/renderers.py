"""Which program renders the report. The Snakefile imports this, so it stays light."""

import json
import re
import shutil
import subprocess
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

from epiclaims import limits
from epiclaims.errors import InputError, suggest

RENDERERS = ("quarto", "embedded")
_OLDEST_QUARTO = (1, 7)  # the first with Typst 0.13, which style.typ needs


class RenderError(Exception):
    """A renderer failed on sources that had passed our checks."""


def choose(setting: str) -> str:
    """The renderer that a `renderer` setting means on this machine."""
    if setting == "auto":
        return "embedded" if _quarto_fault() else "quarto"
    if setting not in RENDERERS:
        hint = suggest(setting, ["auto", *RENDERERS])
        raise InputError(f"unknown renderer '{setting}'", hint=hint)
    if setting == "quarto" and (fault := _quarto_fault()):
        hint = f"install Quarto {_oldest()} or later, or set the renderer to 'embedded'"
        raise InputError(f"the renderer is 'quarto', but {fault}", hint=hint)
    return setting


def passed_over() -> str:
    """Why `auto` does not use the Quarto on PATH. Empty if it does, or if there is none."""
    fault = _quarto_fault() if shutil.which("quarto") else ""
    return fault and f"Using the embedded renderer, since {fault}."


def version(renderer: str) -> str:
    if renderer == "quarto":
        return _version_of(shutil.which("quarto") or "quarto")
    return f"pandoc {_version_of(pandoc())}, Typst {metadata.version('typst')}"


def _quarto_fault() -> str:
    if not shutil.which("quarto"):
        return "Quarto is not on PATH"
    try:
        found = version("quarto")
    except (RenderError, OSError, subprocess.TimeoutExpired) as error:
        return f"the Quarto on PATH does not start ({' '.join(str(error).split())[:200]})"
    if tuple(map(int, found.split("."))) < _OLDEST_QUARTO:
        return f"the Quarto on PATH is {found}, and the PDF needs the Typst of {_oldest()} or later"
    return ""


def _oldest() -> str:
    return ".".join(map(str, _OLDEST_QUARTO))


@cache
def _version_of(program: str) -> str:
    number = re.search(r"[0-9]+(\.[0-9]+)+", run([program, "--version"], timeout=60).stdout)
    if not number:
        raise RenderError("it prints no version")
    return number[0]


def pandoc() -> str:
    """The pandoc of the pypandoc-binary wheel, whatever else is installed."""
    package = util.find_spec("pypandoc")
    found = None
    if package and package.origin:
        found = shutil.which("pandoc", path=Path(package.origin).with_name("files"))
    if found is None:
        raise InputError("the embedded pandoc is missing", hint="install pypandoc-binary")
    return found


def read_with_pandoc(text: str, reader: str, writer: str) -> Any:
    """A stranger's text as JSON, within limits of time and memory and with no file access."""
    memory = ["+RTS", f"-M{limits.CHAPTER_MEGABYTES}m", "-RTS"]
    command = [pandoc(), *memory, "--sandbox", "--from", reader, "--to", writer]
    return json.loads(run(command, text=text, timeout=limits.CHAPTER_SECONDS).stdout)


def run(
    command: list[str], folder: Path | None = None, text: str = "", timeout: float | None = None
) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(
        command,
        cwd=folder,
        input=text,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=timeout,
    )
    if done.returncode:
        raise RenderError(f"{Path(command[0]).name} failed:\n{done.stderr.strip()[-3000:]}")
    return done
