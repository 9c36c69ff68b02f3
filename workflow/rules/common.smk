# The configuration, and the input functions of the rules.

import os
import re
import shlex
import sys
import tempfile
from functools import cache
from pathlib import Path

from epiclaims import resources as package
from epiclaims.errors import InputError
from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.model.scenario import Scenario
from epiclaims.pipeline import fingerprints, forkserver, launch, preparation, progress, shards
from epiclaims.pipeline.build import Build, data_files
from epiclaims.pipeline.job import tell
from epiclaims.pipeline.ledger import Ledger
from epiclaims.study.config import from_arguments, from_parent, from_values, merged_config
from epiclaims.tables.layout import Layout

try:
    files = [] if IS_MODULE else list(map(Path, workflow.overwrite_configfiles))
    if IS_MODULE:
        values = from_parent(config)
    elif workflow.config_settings.config_args:
        values = from_arguments(workflow.config_settings.config_args)
    else:
        values = from_values(workflow.config_settings.config, "config")
    settings = merged_config(files, values)
    OUT = Path(settings.out)
    # A module's `prefix` moves every path that a rule names.
    moved = os.path.normpath(workflow.modifier.modify_path(f"{OUT}/"))
    build = Build(settings.model_copy(update={"out": moved}), [package.CONFIG, *files])
    ledger, paths = Ledger(build.layout), Layout(OUT)

    CHANGED, stamp = paths.stamp, build.layout.stamp
    if workflow.is_main_process:
        if os.environ.get(preparation.VALIDATED) != build.config.model_dump_json():
            preparation.validate(build, data_may_follow=IS_MODULE)
            preparation.require_free(build)
        if not workflow.output_settings.dryrun:
            ledger.open()
        elif not stamp.exists():
            scratch = tempfile.TemporaryDirectory()
            CHANGED = stamp = Path(scratch.name, stamp.name)
        preparation.renew(stamp)
except (InputError, OSError) as error:
    status, text = preparation.in_words(error)
    tell(status, text)
    sys.exit(status)

if os.environ.get(progress.WANTED):
    logger.addHandler(progress.Progress())


wildcard_constraints:
    study="|".join(map(re.escape, build.paths)),
    name=r"\w[^/]*",


def command(wildcards, input):
    """How a job starts. Since this takes `input`, Snakemake reruns nothing when it changes."""
    return shlex.join(
        [sys.executable, "-IS", launch.__file__, "--config", build.config.model_dump_json()]
    )


def unless_made_from(fingerprint, result):
    """An input that is newer than `result`, and is ancient if that has this fingerprint.

    A fingerprint covers only what the result depends on, so a reworded claim simulates nothing.
    As `params` it would not do: Snakemake has no record of what `epiclaims check` wrote.
    """
    if not workflow.is_main_process or ledger.current(result, fingerprint):
        return ancient(CHANGED)
    preparation.make_older(result, than=stamp)
    return CHANGED


def source(path):
    """A user's file, named as another rule would name it, and out of reach of a `prefix`."""
    short = Path(os.path.normpath(path))
    return short if build.layout == paths and short.resolve() == path.resolve() else path.resolve()


def study_file(wildcards):
    """Fingerprints tell which edits of a study matter to a job, so its date does not."""
    return ancient(source(build.paths[wildcards.study]))


def tables_of(study, scenarios=None):
    names = build.study(study).spec.scenarios if scenarios is None else scenarios
    return [paths.table(study, name) for name in dict.fromkeys(names)]


def baselines_of(study, scenarios=None):
    """Under an override, the tables that the changed scenarios give without it."""
    changed = sorted(build.study(study).changed_scenarios)
    return [paths.baseline.table(study, s) for s in changed if scenarios is None or s in scenarios]


def scenarios_drawn(wildcards):
    return figures_of(build.study(wildcards.study))[wildcards.name].scenarios()


def all_figures():
    return [
        paths.figure(study.name, name, suffix)
        for study in build.studies
        for name in (*figures_of(study), *diagrams_of(study))
        for suffix in (".svg", ".png")
    ]


def style_sheet():
    return [source(build.style)] if build.style else []


def figure_changed(wildcards):
    key = wildcards.study, wildcards.name
    return unless_made_from(fingerprints.figure(build, *key), build.layout.figure(*key, ".svg"))


def report_changed(result):
    return unless_made_from(fingerprints.report(build), result)


class Simulation:
    """The inputs and resources of a scenario: as the build has it, or as its baseline."""

    def __init__(self, study_of, place):
        self.study_of, self.place = study_of, place
        self.scenario = cache(lambda study, name: Scenario(study_of(study), name))

    def key(self, wildcards):
        return fingerprints.definition(self.study_of(wildcards.study), wildcards.name)

    def data(self, wildcards):
        return list(map(source, data_files(self.study_of(wildcards.study), wildcards.name)))

    def lacks_data(self, wildcards):
        """In another workflow, a rule may have yet to make it. The size is unknown until then."""
        return not all(path.exists() for path in self.data(wildcards))

    def changed(self, wildcards):
        fingerprint = fingerprints.simulation(self.study_of(wildcards.study), wildcards.name)
        return unless_made_from(fingerprint, self.place.table(wildcards.study, wildcards.name))

    def shards(self, wildcards):
        """None where one job does it all."""
        if self.lacks_data(wildcards):
            return []
        count = shards.shard_count(self.scenario(wildcards.study, wildcards.name), build.config)
        folder = OUT / ".work/shards" / wildcards.study / wildcards.name / self.key(wildcards)
        return [folder / f"{part}-of-{count}.pickle" for part in range(count) if count > 1]

    def threads(self, wildcards):
        if self.lacks_data(wildcards) or self.shards(wildcards):
            return 1
        return shards.threads_for(self.scenario(wildcards.study, wildcards.name), build.config)

    def memory(self, wildcards):
        if self.lacks_data(wildcards):
            return 2000
        return shards.memory_for(self.scenario(wildcards.study, wildcards.name))


simulation = Simulation(build.study, build.layout)
baseline = Simulation(build.baseline, build.layout.baseline)


def owner(wildcards):
    """Of a shard: the simulation that has its key."""
    return simulation if simulation.key(wildcards) == wildcards.key else baseline
