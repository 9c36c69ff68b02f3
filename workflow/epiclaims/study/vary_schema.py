"""The keys of `vary`: the distribution that each parameter is drawn from."""

from epiclaims.study.fields import Formula

DistributionSpec = dict[str, list[Formula]]
