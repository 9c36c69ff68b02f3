"""Verdicts on the random textbook studies, beside what is true."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from claims import textbook
from epiclaims.claims.judge import check_study
from epiclaims.claims.verdicts import Checked
from epiclaims.pipeline.stages import simulate_study
from epiclaims.pipeline.validation import validate_study
from epiclaims.tables.layout import Layout
from support import study_of


class Result(NamedTuple):
    source: str
    """The family and the seed, which are enough to make the study again."""
    kind: str
    true: bool
    claim: Checked

    @property
    def is_wrong(self):
        return self.claim.verdict == ("refuted" if self.true else "confirmed")

    def __repr__(self):
        claim = self.claim
        return f"{self.source}: {claim.stated} is {claim.verdict}: {claim.evidence} {claim.note}"


def deterministic(seed):
    rng, family = np.random.default_rng(seed), textbook.DETERMINISTIC[seed % 12]
    return _judged(f"{family.__name__} {seed}", *textbook.study(family(textbook.Draw(rng)), rng))


def stochastic(seed, **scenario):
    rng, family = np.random.default_rng(seed), textbook.STOCHASTIC[seed % 3]
    scenario = (
        {"method": "gillespie", "seed": seed} | scenario if "samples" in scenario else scenario
    )
    return _judged(f"{family.__name__} {seed}", *textbook.study(family(rng), rng, **scenario))


def _judged(source, content, labels):
    with TemporaryDirectory() as folder:
        results = validate_study(study_of(json.dumps(content)), Layout(Path(folder)))
        simulate_study(results, 1)
        claims = check_study(results, hints=False)
    return [Result(source, *label, claim) for label, claim in zip(labels, claims, strict=True)]
