"""Receipts: each job's last act is to record its fingerprint and the files it wrote.

Snakemake's own records know only what Snakemake did, and from one working folder. Receipts lie
with the results, so they stay true when `epiclaims check` or another build has written there.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from epiclaims.files import write_text
from epiclaims.pipeline.build import Build, Job
from epiclaims.pipeline.fingerprints import Fingerprints


class Receipts:
    def __init__(self, build: Build) -> None:
        self.build = build
        self.fingerprints = Fingerprints(build)

    def void(self, job: Job) -> None:
        self.build.receipt(job).unlink(missing_ok=True)

    def issue(self, job: Job, files: Iterable[Path]) -> None:
        root = self.build.layout.root
        sizes = {path.relative_to(root).as_posix(): path.stat().st_size for path in files}
        content = {"fingerprint": self.fingerprints.of(job), "files": sizes}
        write_text(self.build.receipt(job), json.dumps(content))

    def current(self, job: Job) -> bool:
        """Whether the job's results are all there, and made from what it depends on now."""
        root = self.build.layout.root
        try:
            content = json.loads(self.build.receipt(job).read_text(encoding="utf-8"))
            whole = all((root / f).stat().st_size == size for f, size in content["files"].items())
        except (OSError, ValueError):
            return False
        return whole and bool(content["fingerprint"] == self.fingerprints.of(job))
