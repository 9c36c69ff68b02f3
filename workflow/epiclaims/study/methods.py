"""The simulation methods: one record each, of what the rest of the package needs to know."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Method:
    name: str
    engine: str
    """Its module under `epiclaims.engines`."""
    kind: Literal["deterministic", "sampled", "distribution"]
    """Whether it gives one trajectory, a sample of them, or their exact distribution."""
    label: str
    """For a table."""
    phrase: str
    """For a caption, after "by"."""
    description: str
    """A sentence for the report's account of its methods."""
    own_keys: tuple[str, ...] = ()
    """Keys of a scenario that it reads, beyond those of its kind. One that takes `dt` needs it."""
    clock: Literal["continuous", "dt", "unit"] = "continuous"
    """Whether it follows continuous time, or takes steps of `dt` or of 1."""
    lattice: bool = False
    whole_stays: bool = False
    """Whether every stay lasts a whole number of steps, and so at least one."""

    @property
    def deterministic(self) -> bool:
        return self.kind == "deterministic"

    @property
    def sampled(self) -> bool:
        return self.kind == "sampled"

    @property
    def is_map(self) -> bool:
        """Whether the model is a difference equation. Otherwise its theory is the ODE's."""
        return self.deterministic and self.clock == "unit"

    @property
    def keys(self) -> tuple[str, ...]:
        """All that it reads of the keys that only some methods read."""
        return (*_KIND_KEYS[self.kind], *["dt"] * (self.clock == "dt"), *self.own_keys)


_KIND_KEYS = {
    "deterministic": ("allow_negative", "fit", "vary", "draws", "seed"),
    "sampled": ("samples", "seed", "trajectories", "distributions"),
    "distribution": ("distributions",),
}

_RECORDS = (
    Method(
        "difference",
        "deterministic.runs",
        "deterministic",
        label="difference equation",
        phrase="difference equations",
        description="Difference equations take steps of one time unit, with every rate read at "
        "the start of the step.",
        own_keys=("digits",),
        clock="unit",
    ),
    Method(
        "ode",
        "deterministic.runs",
        "deterministic",
        label="ODE",
        phrase="differential equations",
        description="Differential equations are solved by adaptive methods with error control.",
    ),
    Method(
        "rk2",
        "deterministic.runs",
        "deterministic",
        label="midpoint rule",
        phrase="the midpoint rule",
        description="The midpoint rule takes steps of a fixed length.",
        clock="dt",
    ),
    Method(
        "fixed-step",
        "sampled.fixed_step",
        "sampled",
        label="fixed-step Monte Carlo",
        phrase="fixed random steps",
        description="The fixed-step scheme makes one random draw for each flow in each step.",
        own_keys=("stream", "step_statistics"),
        clock="dt",
    ),
    Method(
        "gillespie",
        "sampled.gillespie",
        "sampled",
        label="exact simulation",
        phrase="exact stochastic simulation",
        description="Exact simulation follows every single event.",
    ),
    Method(
        "tau-leap",
        "sampled.tau_leap",
        "sampled",
        label="tau-leaping",
        phrase="tau-leaping",
        description="Tau-leaping takes many events at once, and is approximate.",
        own_keys=("epsilon",),
    ),
    Method(
        "binomial",
        "sampled.binomial",
        "sampled",
        label="chain binomial",
        phrase="the chain-binomial scheme",
        description="The chain-binomial scheme draws how many leave each compartment in a step, "
        "with every rate read at the start of the step.",
        clock="dt",
        whole_stays=True,
    ),
    Method(
        "master",
        "master",
        "distribution",
        label="master equation",
        phrase="the master equation",
        description="The master equation gives the distribution over all states, with no sampling.",
    ),
    Method(
        "lattice",
        "lattice.continuous",
        "sampled",
        label="lattice",
        phrase="a lattice in continuous time",
        description="On a lattice, each site meets only its four neighbours.",
        own_keys=("snapshots",),
        lattice=True,
    ),
    Method(
        "lattice-step",
        "lattice.step",
        "sampled",
        label="lattice, in steps",
        phrase="a lattice in steps",
        description="The stepped lattice updates its sites in whole steps.",
        own_keys=("snapshots",),
        clock="unit",
        lattice=True,
    ),
)

METHODS = {method.name: method for method in _RECORDS}
DETERMINISTIC = tuple(name for name, method in METHODS.items() if method.deterministic)


def methods_reading(key: str) -> list[str]:
    """The methods that read a key of a scenario; none if it is a key for every method."""
    return [name for name, method in METHODS.items() if key in method.keys]
