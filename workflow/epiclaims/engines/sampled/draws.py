"""Random numbers in a kernel, from a xoshiro256+ stream for each trajectory."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.compiler.code import REAL, WHOLE, Code, Value, Variable
from epiclaims.engines.compiler.machine import Kernel

WORDS = 4
_ONE = 0x3FF0_0000_0000_0000
_ROOT_HALF = 0x3FE6_A09E_667F_3BCD
_TWO_TO_52 = 0x4330_0000_0000_0000
_FRACTION = 2**52 - 1


def streams(seed: int, first: int, count: int) -> NDArray[np.uint64]:
    """The starting state of each trajectory's stream: its own four outputs of SplitMix64."""
    positions = np.arange(WORDS * first, WORDS * (first + count), dtype=np.uint64) + np.uint64(1)
    origin = _mix(np.array([seed], np.uint64))
    return _mix(origin + positions * np.uint64(0x9E3779B97F4A7C15)).reshape(count, WORDS)


def _mix(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)


def uniforms(stream: Sequence[Variable], count: int) -> list[Value]:
    """The next numbers of a stream: odd multiples of 2^-53, so never 0 or 1."""
    a, b, c, d = (word.value for word in stream)
    numbers = []
    for _ in range(count):
        numbers.append((((a + d) >> 12) | _ONE).cast("bitcast", REAL) - (1 - 2**-53))
        c, d = c ^ a, d ^ b
        a, b, c, d = a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)
    for word, value in zip(stream, (a, b, c, d), strict=True):
        word.set(value)
    return numbers


def exponential(uniform: Value) -> Value:
    """Minus the logarithm, to rounding, in operations that vectors have."""
    return finish_exponential(*begin_exponential(uniform))


def begin_exponential(uniform: Value) -> tuple[Value, Value]:
    """With u = 2^-k·m and m between √½ and √2, these are k and (1 − m)/(1 + m)."""
    shifted = uniform.cast("bitcast", WHOLE) + (_ONE - _ROOT_HALF)
    halvings = (2.0**52 + 1023) - ((shifted >> 52) | _TWO_TO_52).cast("bitcast", REAL)
    m = ((shifted & _FRACTION) + _ROOT_HALF).cast("bitcast", REAL)
    return halvings, (1 - m) / (1 + m)


def finish_exponential(halvings: Value, ratio: Value) -> Value:
    """k·log 2 + 2·artanh(ratio), by its series."""
    series = _polynomial(ratio * ratio, [2 / (2 * n + 1) for n in range(10)])
    return ratio.apply("fmuladd", series, halvings * math.log(2))


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Estrin's scheme, whose short chains of dependence suit a pipelined processor."""
    terms = [x.code.constant(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd_one = terms[-1:] if len(terms) % 2 else []
        terms, x = [*(x.apply("fmuladd", high, low) for low, high in pairs), *odd_one], x * x
    return terms[0]


def poisson(stream: Sequence[Variable], mean: Value) -> Value:
    """A Poisson count. It branches, so it takes single values and not vectors."""
    code = mean.code
    count = code.variable(0.0, REAL)
    with code.when((mean > 0) & (mean < 10)):
        _by_inversion(stream, mean, count)
    with code.when(mean >= 10):
        _by_rejection(stream, mean, count)
    return count.value


def _by_inversion(stream: Sequence[Variable], mean: Value, count: Variable) -> None:
    code = mean.code
    rest, mass = code.variable(uniforms(stream, 1)[0]), code.variable((-mean).apply("exp"))
    with code.loop() as leave_if:
        leave_if((rest.value <= mass.value) | (mass.value < 1e-18))
        rest.set(rest.value - mass.value)
        count.set(count.value + 1)
        mass.set(mass.value * (mean / count.value))


def _by_rejection(stream: Sequence[Variable], mean: Value, count: Variable) -> None:
    """Hörmann's transformed rejection with a squeeze (PTRS)."""
    code = mean.code
    b = 0.931 + 2.53 * mean.apply("sqrt")
    a = -0.059 + 0.02483 * b
    with code.loop() as leave_if:
        u, v = uniforms(stream, 2)
        margin = 0.5 - abs(u - 0.5)
        k = ((2 * a / margin + b) * (u - 0.5) + mean + 0.43).apply("floor")
        count.set(k)
        leave_if((margin >= 0.07) & (v <= 0.9277 - 3.6224 / (b - 2)))
        with code.when((k >= 0) & ((margin >= 0.013) | (v <= margin))):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
            # Stirling's series, arranged so that nothing large cancels when the mean is huge.
            series = _polynomial(1 / (k * k), [1 / 12, -1 / 360, 1 / 1260]) / k
            exponent = (k - mean) - k * code.call("log1p", (k - mean) / mean) - series
            mass = exponent.apply("exp") / (2 * math.pi * k).apply("sqrt")
            leave_if((k > 0) & (height <= mass))
            with code.when(k.equals(0)):
                leave_if(height <= (-mean).apply("exp"))


def binomial(stream: Sequence[Variable], trials: Value, chance: Value) -> Value:
    """A binomial count. Like `poisson`, it takes single values."""
    code, rarer = trials.code, chance.at_most(1 - chance)
    count, mean = code.variable(0.0, REAL), trials * rarer
    with code.when((mean > 0) & (mean < 10)):
        _binomial_by_inversion(stream, trials, rarer, count)
    with code.when(mean >= 10):
        _binomial_by_rejection(stream, trials, rarer, count)
    return (chance > 0.5).choose(trials - count.value, count.value)


def _binomial_by_inversion(stream: Sequence[Variable], n: Value, p: Value, count: Variable) -> None:
    code = n.code
    rest = code.variable(uniforms(stream, 1)[0])
    mass, odds = code.variable((n * code.call("log1p", -p)).apply("exp")), p / (1 - p)
    with code.loop() as leave_if:
        k = count.value
        leave_if((rest.value <= mass.value) | (mass.value < 1e-18) | (k >= n))
        rest.set(rest.value - mass.value)
        mass.set(mass.value * odds * (n - k) / (k + 1))
        count.set(k + 1)


def _binomial_by_rejection(stream: Sequence[Variable], n: Value, p: Value, count: Variable) -> None:
    """Hörmann's transformed rejection with a squeeze (BTRS)."""
    code, spread = n.code, (n * p * (1 - p)).apply("sqrt")
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    with code.loop() as leave_if:
        u, v = uniforms(stream, 2)
        margin = 0.5 - abs(u - 0.5)
        k = ((2 * a / margin + b) * (u - 0.5) + n * p + 0.5).apply("floor")
        count.set(k)
        with code.when((k >= 0) & (k <= n)):
            leave_if((margin >= 0.07) & (v <= 0.92 - 4.2 / b))
            height = v * (2.83 + 5.1 / b) * spread / (a / (margin * margin) + b)
            mode = ((n + 1) * p).apply("floor")
            # The log of the chance of k over that of the mode, with nothing large to cancel.
            ratio = (k - mode) * (p * (n - mode + 1) / ((1 - p) * (mode + 1))).apply("log")
            ratio -= _excess(k, mode) + _excess(n - k, n - mode)
            leave_if(height.apply("log") <= ratio)


def _excess(k: Value, m: Value) -> Value:
    """log(k! / m!) less (k − m)·log(m + 1), by Stirling's series."""
    tails = [_polynomial(1 / (x * x), [1 / 12, -1 / 360, 1 / 1260]) / x for x in (k + 1, m + 1)]
    return (k + 0.5) * k.code.call("log1p", (k - m) / (m + 1)) - (k - m) + tails[0] - tails[1]


def binomials(
    streams: NDArray[np.uint64], members: NDArray[np.int64], trials: Any, chances: Any
) -> NDArray[np.float64]:
    """A binomial count for each of some trajectories, from its own stream."""
    columns = (np.array(np.broadcast_to(x, members.shape), float) for x in (trials, chances))
    counts = np.empty(len(members))
    _binomials()(len(members), members, streams, *columns, counts)
    return counts


@cache
def _binomials() -> Kernel:
    code = Code()
    count, members, words = code.argument(WHOLE), *(code.array_argument(WHOLE) for _ in range(2))
    trials, chances, found = (code.array_argument(REAL) for _ in range(3))
    with code.each(count) as index:
        stream = [words.at(members[index] * WORDS + word) for word in range(WORDS)]
        found[index] = binomial(stream, trials[index], chances[index])
    return Kernel(code)
