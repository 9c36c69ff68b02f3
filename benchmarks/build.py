"""Whole builds on two cores: `python benchmarks/build.py`.

It works in copies of the checkout, so your results are left alone. The first release is taken from
the checkout's history, and built in the same environment.
"""

import compileall
import filecmp
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "33b6a29"
DOCUMENTS = ["si-lesson", "bangu", "saeedpour", "tassier", "kim"]
RUN = ["epiclaims", "run", "--cores", "2", "--renderer", "embedded"]
SNAKEMAKE = ["snakemake", "--cores", "2", "--config", "renderer=embedded"]


def timed(folder: Path, command: list[str]) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", *command],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder / "workflow")},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if done.returncode:
        sys.exit(done.stdout)
    return time.perf_counter() - started, done.stdout


def best(folder: Path, command: list[str]) -> float:
    return min(timed(folder, command)[0] for _ in range(2))


def clone(folder: Path) -> Path:
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "results"))
    return compiled(folder)


def release(folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
    return compiled(folder)


def compiled(folder: Path) -> Path:
    compileall.compile_dir(folder / "workflow", quiet=1)
    return folder


def report(what: str, value: float, unit: str, target: float) -> bool:
    print(
        f"{what:58}{value:8.2f} {unit:3} target {target:g}{'' if value <= target else '  MISSED'}"
    )
    return value <= target


def main(scratch: Path) -> int:
    first, second, empty = clone(scratch / "first"), clone(scratch / "second"), scratch / "empty"
    empty.mkdir()
    (empty / "Snakefile").write_text("rule all:\n    input: []\n")
    idle = best(empty, SNAKEMAKE)
    print(f"an empty Snakemake workflow takes {idle:.2f} s")
    five = timed(second, [*RUN, *DOCUMENTS])[0]
    cold = timed(first, RUN)[0]
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    then = timed(release(scratch / "release"), RUN)[0]
    met = [
        report("cold build, the five documents", five, "s", 60),
        report("cold build, everything", cold, "s", 90),
        report(f"cold build, against {RELEASE} ({then:.1f} s)", cold / then, "×", 1.2),
        report("largest process", peak, "MB", 1000),
        report(
            "second run by epiclaims, against the empty workflow", best(first, RUN) / idle, "×", 2
        ),
        report("second run by snakemake, likewise", best(first, SNAKEMAKE) / idle, "×", 2),
    ]

    made = [p.relative_to(second) for p in second.glob("results/*/*/**/*") if p.is_file()]
    made = [p for p in made if p.parts[2] in ("tables", "details", "figures")]
    differing = [p for p in made if not filecmp.cmp(first / p, second / p, shallow=False)]
    met.append(
        report(f"of {len(made)} tables and figures, differing in a clone", len(differing), "", 0)
    )

    study = first / "config/studies/kim.yaml"
    study.write_text(study.read_text("utf-8").replace("says: At eq", "says: In eq", 1), "utf-8")
    reworded, output = timed(first, RUN)
    assert "] claims kim" in output
    what = f"simulations for a reworded claim ({reworded:.1f} s)"
    met.append(report(what, output.count("] simulate"), "", 0))

    timed(first, ["epiclaims", "init", "mine"])
    checks = [["epiclaims", "check", "mine/study.yaml", "--out", f"out{n}"] for n in range(3)]
    met.append(
        report("check of the first study, cold", min(timed(first, c)[0] for c in checks), "s", 2)
    )
    return int(not all(met))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(Path(folder).resolve()))
