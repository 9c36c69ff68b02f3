import llvmlite.binding as llvm
import numpy as np
import pytest
from scipy import stats

from epiclaims.engines import solve
from epiclaims.engines.compiler import machine
from epiclaims.engines.compiler.code import REAL, WHOLE, Code
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.compiler.rates import Evaluator
from epiclaims.engines.sampled import draws, fixed_step, gillespie, lanes, tau_leap
from epiclaims.model.evaluate import evaluate
from epiclaims.model.parser import parse
from epiclaims.model.program import Program
from support import run_of

EXPRESSIONS = [
    "x * y - 3 / (x + y)", "-x^2 + y^3", "abs(x)^y", "x^-1", "2^x / y", "min(x, y, 1) - max(x, y)",
    "exp(x) + log(y)", "sqrt(x) * y", "sin(3 * x) * cos(y)", "x if x < y else -y",
    "(x <= 1) + 2 * (x > y) + 4 * (y >= 0)", "x == y or not x", "x != 1 and y",
    "log(x) if x > 0 else 1 / y", "max(sqrt(x), y)",
]  # fmt: skip


def mapped(function, *columns, width=4):
    """Compile `function(code, *values) -> values` and apply it along the columns."""
    code = Code()
    inputs, output = [code.array_argument(REAL) for _ in columns], code.array_argument(REAL)
    size = len(columns[0])
    with code.each(size, width) as index:
        results = function(code, *(array.at(index, width).value for array in inputs))
        for row, result in enumerate(results):
            output.at(index + row * size, width).set(result)
    found = np.empty((len(results), size))
    Kernel(code)(*(np.ascontiguousarray(column) for column in columns), found)
    return found


def drawn(function, count):
    code = Code()
    words, output = code.array_argument(WHOLE), code.array_argument(REAL)
    with code.each(count) as index:
        output[index] = function(code, [words.at(word) for word in range(draws.WORDS)])
    found = np.empty(count)
    Kernel(code)(draws.streams(1, 0, 1), found)
    return found


def test_streams_start_from_the_published_outputs_of_splitmix64():
    assert draws.streams(0, 0, 1)[0, :2].tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_uniforms_follow_xoshiro256_plus():
    s, expected = draws.streams(1, 0, 1)[0].tolist(), []
    for _ in range(50):
        expected.append((((s[0] + s[3]) % 2**64 >> 12) + 0.5) / 2**52)
        shifted = (s[1] << 17) % 2**64
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2] ^= shifted
        s[3] = (s[3] << 45 | s[3] >> 19) % 2**64
    assert drawn(lambda code, stream: draws.uniforms(stream, 1)[0], 50).tolist() == expected


def test_the_vector_logarithm_is_right_to_rounding():
    small = np.geomspace(2**-53, 0.75, 2000)
    uniforms = np.concatenate([small, 1 - small, np.random.default_rng(1).random(4000)])
    (found,) = mapped(lambda code, u: [draws.exponential(u)], uniforms)
    assert found == pytest.approx(-np.log(uniforms), rel=1e-15, abs=0)


@pytest.mark.parametrize("mean", [0.05, 3, 9.99, 10, 37.5, 1e4, 1e14])
def test_poisson_counts_have_the_right_distribution(mean):
    found = drawn(lambda code, stream: draws.poisson(stream, code.constant(mean)), 400_000)
    law = stats.poisson(mean) if mean < 1e9 else stats.norm(mean, mean**0.5)
    edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 40), 0.999]))
    observed = np.bincount(np.searchsorted(edges, found))
    expected = len(found) * np.diff([0, *law.cdf(edges), 1])
    assert stats.chisquare(observed, expected).pvalue > 1e-3


def points(seed):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(2000) < 0.5, rng.integers(-2, 3, 2000), rng.normal(0, 2, 2000))


def test_values_agree_with_the_interpreter():
    exprs, x, y = [parse(text) for text in EXPRESSIONS], points(1), points(2)
    found = mapped(
        lambda code, x, y: Evaluator(code, {"x": x, "y": y}).run(Program.of(exprs)), x, y
    )
    for expr, values in zip(exprs, found, strict=True):
        np.testing.assert_allclose(values, evaluate(expr, {"x": x, "y": y}), 1e-13, 1e-14)


@pytest.mark.parametrize("y_varies", [False, True])
def test_bounds_hold_every_value_and_close_in(y_varies):
    def bounds(code, x, x_top, y, y_top):
        evaluator = Evaluator(code, {}, {"x": (x, x_top), "y": (y, y_top if y_varies else y)})
        return [end for ends in evaluator.enclose(Program.of(exprs)) for end in ends]

    exprs, x, y = [parse(text) for text in EXPRESSIONS], points(3), points(4)
    span = np.concatenate([np.abs(points(5)[:1000]), np.full(1000, 1e-10)])
    found = mapped(bounds, x, x + span, y, y + span).reshape(-1, 2, 2000)
    shares = np.linspace(0, 1, 9)
    inside = {"x": x + span * shares[:, None, None], "y": y + y_varies * span * shares[:, None]}
    for expr, (low, high) in zip(exprs, found, strict=True):
        values = evaluate(expr, inside)
        # NumPy's powers differ from the C library's in the last bit on some processors.
        lower, upper = np.nextafter(low, -np.inf) - 1e-12, np.nextafter(high, np.inf) + 1e-12
        assert not ((values < lower) | (values > upper)).any()
        smooth = (span < 1e-9) & (x % 1 != 0) & (y % 1 != 0) & (np.abs(values[0, 0]) < 100)
        assert smooth.any() and (high[smooth] - low[smooth] < 1e-5).all()


def seasonal(method):
    flows = ["S -> I: 3 * (1 + sin(t)) * S * I / N", "I -> S: I"]
    step = {"dt": 1e-4} if method == "fixed-step" else {}
    return run_of(flows, {"S": 900, "I": 100}, method=method, until=1, samples=50, **step)


@pytest.mark.parametrize("method", ["gillespie", "fixed-step", "tau-leap"])
def test_a_processor_without_extensions_gives_the_same_trajectories(method, monkeypatch):
    expected = solve(seasonal(method)).columns["mean"]
    monkeypatch.setattr(machine, "processor", lambda: ("generic", ""))
    for module in (gillespie, fixed_step):
        monkeypatch.setattr(module, "vector_width", lambda: 8)
    lanes.build.cache_clear()
    found = solve(seasonal(method)).columns["mean"]
    lanes.build.cache_clear()
    assert (found == expected).all()


@pytest.mark.parametrize(
    "triple, processor", [("aarch64-linux-gnu", "generic"), ("x86_64-linux-gnu", "skylake-avx512")]
)
def test_kernels_compile_for_other_processors(triple, processor):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        target = llvm.Target.from_triple(triple)
    except RuntimeError:
        pytest.skip(f"this build of LLVM lacks {triple}")
    network = lanes.Network.of(seasonal("gillespie"))
    for step, width in ((gillespie.step, 4), (gillespie.step, 8), (tau_leap.step, 0)):
        module = llvm.parse_assembly(str(lanes.write(network, step, width)))
        assert target.create_target_machine(processor).emit_object(module)


def test_a_sweep_compiles_once_and_no_name_reaches_the_code():
    def decay(rate):
        flows = ["secret ->: hidden * secret"]
        return run_of(flows, {"secret": 9}, {"hidden": rate}, method="gillespie", until=1)

    solve(decay(1))
    compiled = lanes.build.cache_info().misses
    solve(decay(2))
    assert lanes.build.cache_info().misses == compiled
    text = str(lanes.write(lanes.Network.of(decay(1)), gillespie.step, 4))
    assert "secret" not in text and "hidden" not in text
