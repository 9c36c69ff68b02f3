"""Which program renders the report. The Snakefile imports this, so it stays light."""

import shutil
import subprocess
from functools import cache
from importlib import metadata, util
from pathlib import Path

from epiclaims.errors import InputError, suggest

RENDERERS = ("quarto", "embedded")


class RenderError(Exception):
    """A renderer failed on sources that had passed our checks."""


def choose(setting: str) -> str:
    """The renderer that a `renderer` setting means on this machine."""
    if setting == "auto":
        return "quarto" if shutil.which("quarto") else "embedded"
    if setting not in RENDERERS:
        hint = suggest(setting, ["auto", *RENDERERS])
        raise InputError(f"unknown renderer '{setting}'", hint=hint)
    if setting == "quarto" and not shutil.which("quarto"):
        hint = "install it, or set the renderer to 'embedded'"
        raise InputError("the renderer is 'quarto', but Quarto is not on PATH", hint=hint)
    return setting


@cache
def version(renderer: str) -> str:
    if renderer == "quarto":
        try:
            return run(["quarto", "--version"]).stdout.strip()
        except RenderError as error:
            hint = "mend it, or set the renderer to 'embedded'"
            raise InputError(f"the Quarto on PATH does not start: {error}", hint=hint) from None
    number = run([pandoc(), "--version"]).stdout.split()[1]
    return f"pandoc {number}, Typst {metadata.version('typst')}"


def pandoc() -> str:
    """The pandoc of the pypandoc-binary wheel, whatever else is installed."""
    package = util.find_spec("pypandoc")
    found = None
    if package and package.origin:
        found = shutil.which("pandoc", path=Path(package.origin).with_name("files"))
    if found is None:
        raise InputError("the embedded pandoc is missing", hint="install pypandoc-binary")
    return found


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
