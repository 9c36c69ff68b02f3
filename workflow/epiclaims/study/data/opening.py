"""Opening a data file, whatever its kind."""

from pathlib import Path

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.files import decode, read_bytes
from epiclaims.study.data.delimited import read_delimited
from epiclaims.study.data.grid import Sheet, Wanted
from epiclaims.study.data.workbook import read_workbook

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def content_of(path: Path, named_at: Place) -> bytes | str:
    """A workbook's bytes, or any other file's text."""
    try:
        raw = read_bytes(path, limits.DATA_BYTES)
    except InputError as error:
        hint = "the path is relative to the study file" if "no such" in error.cause else ""
        raise InputError(f"{path}: {error.cause}", named_at, hint) from None
    if raw.startswith(_OLD_EXCEL):
        cause = "this workbook is in the old .xls format, or has a password"
        raise InputError(cause, Place(str(path)), "save it as .xlsx or CSV")
    return raw if raw.startswith(b"PK\x03\x04") else decode(raw, str(path))


def open_sheet(path: Path, named_at: Place, wanted: Wanted, title: str) -> Sheet:
    content = content_of(path, named_at)
    if isinstance(content, bytes):
        return read_workbook(content, wanted, str(path), title)
    return read_delimited(content, wanted, str(path))
