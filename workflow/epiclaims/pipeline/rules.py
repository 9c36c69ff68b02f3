"""What the Snakefile asks: each rule's files, parameters and resources."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from epiclaims.model.scenario import Scenario
from epiclaims.pipeline import launch, shards
from epiclaims.pipeline.build import Build, Job
from epiclaims.pipeline.receipts import Receipts
from epiclaims.study.config import merged_config

Wildcards = Any


class Rules:
    """A build, seen from the rules. A job's wildcards are `study` and `name`."""

    def __init__(self, config: Mapping[str, Any], config_files: Sequence[str | Path]) -> None:
        files = [Path(file) for file in config_files]
        self.build = Build(merged_config(config, files), files)
        self.layout = self.build.layout
        self.receipts = Receipts(self.build)
        self._jobs = set(self.build.jobs())
        self._scenario = cache(lambda study, name: Scenario(self.build.study(study), name))

    @property
    def command(self) -> str:
        """The start of every job's command line."""
        settings = self.build.config.model_dump_json()
        return shlex.join([sys.executable, "-IS", launch.__file__, "--config", settings])

    def prepare(self, dry_run: bool) -> None:
        """Refuse bad input, and delete the receipts that no longer hold."""
        outdated = outdated_jobs(self.receipts)
        for job in [] if dry_run else outdated:
            self.receipts.void(job)

    def targets(self) -> list[str]:
        """Every job's receipt, so that a missing one is made again."""
        return [str(self.build.receipt(job)) for job in self.build.jobs()]

    def receipt(self, stage: str, study: str = "", name: str = "") -> str:
        return str(self.build.receipt(Job(stage, study, name)))

    def inputs(self, stage: str) -> Callable[[Wildcards], list[str]]:
        def files(wildcards: Wildcards) -> list[str]:
            build, needs = self.build, self.build.needs(self._job(stage, wildcards))
            return [str(f) for job in needs for f in (*build.outputs(job), build.receipt(job))]

        return files

    def fingerprint(self, stage: str) -> Callable[[Wildcards], str]:
        return lambda wildcards: self.receipts.fingerprints.of(self._job(stage, wildcards))

    def shard_files(self, wildcards: Wildcards) -> list[str]:
        """The shards to merge; none where one job does the whole scenario."""
        job = self._job("simulate", wildcards)
        count = shards.shard_count(self._scenario(job.study, job.name), self.build.config)
        folder = self.layout.shards(job.study, job.name) / self.receipts.fingerprints.of(job)
        return [str(folder / f"{index}-of-{count}.pickle") for index in range(count) if count > 1]

    def shard_threads(self, wildcards: Wildcards) -> int:
        scenario = self._scenario(wildcards.study, wildcards.name)
        return shards.threads_for(scenario, self.build.config)

    def simulate_threads(self, wildcards: Wildcards) -> int:
        return 1 if self.shard_files(wildcards) else self.shard_threads(wildcards)

    def memory(self, wildcards: Wildcards) -> int:
        return shards.memory_for(self._scenario(wildcards.study, wildcards.name))

    def _job(self, stage: str, wildcards: Wildcards) -> Job:
        job = Job(stage, wildcards.get("study", ""), wildcards.get("name", ""))
        if job not in self._jobs:
            raise ValueError(f"the configured studies have no job '{job}'")
        return job


def outdated_jobs(receipts: Receipts) -> list[Job]:
    """The jobs to be done, after checking each study that has one for bad input."""
    build = receipts.build
    jobs = [job for job in build.jobs() if job.study and not _current(receipts, job)]
    for name in dict.fromkeys(job.study for job in jobs):
        from epiclaims.pipeline.validation import validate_study

        validate_study(build.study(name), build.layout)
    for job in build.jobs():
        if not job.study:
            receipts.fingerprints.of(job)  # finds a missing chapter or renderer
            jobs += [] if receipts.current(job) else [job]
    return jobs


def _current(receipts: Receipts, job: Job) -> bool:
    known = receipts.build.study(job.study).spec.scenarios
    return all(j.name in known for j in receipts.build.needs(job)) and receipts.current(job)
