"""Reading what a build wrote."""

import csv


def read_claims(out):
    with (out / "claims.csv").open(encoding="utf-8", newline="") as stream:
        return {row["id"]: row for row in csv.DictReader(stream)}


def results(out):
    """Each result by its relative name, leaving out logs and working files."""
    names = {path.relative_to(out).as_posix(): path for path in out.rglob("*") if path.is_file()}
    return {name: path for name, path in names.items() if not name.startswith((".", "logs/"))}


def contents(out):
    return {name: path.read_bytes() for name, path in results(out).items()}


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
