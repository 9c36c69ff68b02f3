"""`epiclaims export`: a scenario as an SBML model."""

from argparse import Namespace

from epiclaims.errors import InputError, suggest
from epiclaims.files import require_replaceable, write_text
from epiclaims.model.scenario import Scenario
from epiclaims.pipeline.shards import solve_all
from epiclaims.sbml.from_run import is_unedited, sbml_text
from epiclaims.study.load import read_study
from epiclaims.study.overrides import Override, override_study, require_matches


def main(options: Namespace) -> int:
    require_replaceable(options.to, is_unedited)
    study = read_study(options.study)
    if options.scenario not in study.spec.scenarios:
        hint = suggest(options.scenario, study.spec.scenarios)
        raise InputError(f"unknown scenario '{options.scenario}'", hint=hint)
    changes = [Override.parse(text) for text in options.set]
    require_matches([study], changes)
    scenario = Scenario(override_study(study, changes), options.scenario)
    run = scenario.runs[0]
    if scenario.spec.fit:
        estimates = solve_all(scenario, runs=[run])[0].details["estimates"]
        values = dict(zip(estimates["parameter"], estimates["estimate"].tolist(), strict=True))
        run = run.varied({name: values[name] for name in scenario.spec.fit.parameters})
    write_text(options.to, sbml_text(run))
    print(f"Wrote {options.to}, for {run.label}.")
    if scenario.size > 1:
        print("That is the first point of its sweep. Choose another with --set NAME=VALUE.")
    return 0
