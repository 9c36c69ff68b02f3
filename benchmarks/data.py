"""Reading one region from a national file of 100 MB: `python benchmarks/data.py`.

Each case is a whole `epiclaims.load` in a new process, so Python's start is counted too.
"""

import json
import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

SECONDS, MEGABYTES = 10, 1000
DAYS, COUNTIES = 500, 2000
STUDY = """
scenarios:
  main:
    model: sir
    method: ode
    initial: {S: 1e6, I: 10}
    until: 600
    fit: {data: national.csv, time: date, parameters: [beta], %s}
"""
CASES = {
    "one county, differenced": "rows: {fips: 1234}, observe: {cases: S -> I}, cumulative: [cases]",
    "a state's 40 counties, summed": "rows: {state: State 7}, sum: true, observe: {cases: I + R}",
    "every row, summed": "sum: true, observe: {cases: I + R}",
    "no 'rows': the refusal and its hint": "observe: {cases: I + R}",
}
WORKER = """
import json, resource, epiclaims
from epiclaims.errors import InputError
try:
    hint = epiclaims.load("study.yaml") and ""
except InputError as error:
    hint = error.hint or error.cause
usage = resource.getrusage(resource.RUSAGE_SELF)
print(json.dumps([usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, hint]))
"""


def write(path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write("date,county,state,fips,cases,deaths,rate,average,source\n")
        for day in range(DAYS):
            when = date(2020, 3, 1) + timedelta(day)
            file.writelines(
                f'{when},"Doña Ana’s county, {k}",State {k // 40},{k:05},{day * k},{day * k // 90},'
                f"{day * k / 7e3:.5f},{k / (day + 3):.5f},department of health\n"
                for k in range(COUNTIES)
            )


def main(folder: Path) -> int:
    write(path := folder / "national.csv")
    print(f"{DAYS * COUNTIES:,} rows, {path.stat().st_size / 1e6:.0f} MB")
    missed = False
    for label, keys in CASES.items():
        (folder / "study.yaml").write_text(STUDY % keys)
        output = subprocess.check_output([sys.executable, "-c", WORKER], cwd=folder)
        seconds, megabytes, hint = json.loads(output)
        # The target is for a file that is filtered to one region.
        over = "rows" in keys and (seconds > SECONDS or megabytes > MEGABYTES or bool(hint))
        print(f"{label:38}{seconds:6.1f} s of CPU {megabytes:6.0f} MB{'  MISSED' * over}  {hint}")
        missed |= over
    print(f"target, with 'rows': {SECONDS} s and {MEGABYTES} MB")
    return int(missed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
