"""Where the workflow, the bundled studies and the report's sources are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent

# A wheel carries a copy of the checkout's layout inside the package.
ROOT = PACKAGE / "project" if (PACKAGE / "project").is_dir() else PACKAGE.parents[1]

SNAKEFILE = ROOT / "Snakefile"
CONFIG = ROOT / "config" / "config.yaml"
STUDIES = ROOT / "config" / "studies"
REPORT = ROOT / "report"
DEFAULT_PROFILE = ROOT / "profiles" / "default"
