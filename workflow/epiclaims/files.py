"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import hashlib
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

from epiclaims.errors import InputError, Place

SCRATCH = re.compile(r"\.(.+)\.\d+\.part")
"""The name under which a file is written, before it takes its own."""

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

before_replacing: ContextVar[Callable[[Path, Path], None] | None] = ContextVar(
    "before_replacing", default=None
)
"""Called with each path and its finished scratch file. A build records what it wrote this way."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# In text that is not UTF-8: a stretch that is, or a word in an alphabet that Windows-1252 lacks.
_NOT_WESTERN = re.compile(
    rb"[\xc3\xce][\xa1-\xbf]|\xe2[\x80\x86\x88][\x80-\xbf]"
    rb"|([\x80-\xff])(?!\1)[\x80-\x9f\xa1-\xff]{2}[\x80-\x84\x86-\x90\xa1-\xaa\xbc-\xff]"
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of an ordinary file of at most `limit` bytes."""
    place = Place(str(path))
    try:
        if not path.is_file():
            raise InputError("is not a file" if path.exists() else "no such file", place)
        with path.open("rb") as stream:
            raw = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"can't be read: {error.strerror}", place) from None
    if len(raw) > limit:
        raise InputError(f"the file is larger than the limit of {limit:,} bytes", place)
    return raw


def decode(raw: bytes, file: str) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252 text, with every line ending as `\\n`."""
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and 4 * raw[:200].count(0) > len(raw[:200]):
        big_endian = raw[0:200:2].count(0) > raw[1:200:2].count(0)
        encodings = ["utf-16-be" if big_endian else "utf-16-le"]
    line = 0
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            line = line or raw.count(b"\n", 0, error.start) + 1
            # Valid UTF-8 letters before the fault mean a damaged file, not another code page.
            if not raw[: error.start].isascii():
                break
        else:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("the text's encoding is unknown or mixed", Place(file, line), "save as UTF-8")


def read_text(path: Path, limit: int) -> str:
    """A file whose words are shown to readers, so another code page may not pass for 1252."""
    raw = read_bytes(path, limit)
    text = decode(raw, str(path))
    if not _is_unicode(raw) and (found := _NOT_WESTERN.search(raw)):
        place = Place(str(path), raw.count(b"\n", 0, found.start()) + 1)
        raise InputError("the text's encoding is unknown or mixed", place, "save as UTF-8")
    return text


def _is_unicode(raw: bytes) -> bool:
    return b"\0" in raw or raw.decode("utf-8", "ignore").encode() == raw


def file_hash(path: Path) -> str:
    """SHA-256. It is remembered, unless the file is so new that its date might miss a change."""
    status = path.stat()
    if time.time() - status.st_ctime < 3:
        return _hash.__wrapped__(path)
    return _hash(path, status.st_dev, status.st_ino, status.st_ctime_ns)


@lru_cache(maxsize=10_000)
def _hash(path: Path, *version: int) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def not_ours(path: Path, hint: str) -> InputError:
    cause = "this is in the way of a result, and is not as epiclaims wrote it, so it is left alone"
    return InputError(cause, Place(str(path)), hint)


def require_replaceable(path: Path, is_ours: Callable[[bytes], bool]) -> None:
    """Refuse a path that holds anything but nothing, or content that `is_ours` recognises."""
    if os.path.lexists(path):
        if path.is_symlink() or not path.is_file():
            raise not_ours(path, "move it, or choose another name")
        with path.open("rb") as stream:
            content = stream.read(100_000_000)
        if content and not is_ours(content):
            raise not_ours(path, "move it, or choose another name")
    require_folders([path])
    folder = next(folder for folder in path.absolute().parents if folder.exists())
    if not os.access(folder, os.W_OK):
        raise InputError("this can't be written, since its folder is read-only", Place(str(path)))


def require_folders(paths: Iterable[Path]) -> None:
    """Refuse a file that stands where one of these paths needs a folder."""
    for folder in sorted({folder for path in paths for folder in path.parents}):
        if os.path.lexists(folder) and not folder.is_dir():
            raise InputError("this is not a folder, so nothing can go in it", Place(str(folder)))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield scratch
        if record := before_replacing.get():
            record(path, scratch)
        scratch.replace(path)
    except OSError as error:
        if error.errno in NO_ROOM or error.filename == str(scratch):
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
