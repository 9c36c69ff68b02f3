"""Figures: the pictures to stage, and the tables and sliders that the HTML carries."""

import base64
import gzip
import json
import shutil
from itertools import count
from pathlib import Path

from epiclaims.figures.captions import alt_text, caption
from epiclaims.report import markdown as md
from epiclaims.report.study_report import StudyReport

# With their base64 coding, these keep the HTML of the bundled studies under 10 MB.
_LARGE_SVG = 60_000
_DOWNLOAD_BYTES = 3_000_000
_LARGE_TABLE = 50_000_000
_DATA = "_generated/data.json"


class FigureFiles:
    def __init__(self, folder: Path, interactive: bool) -> None:
        self.folder = folder
        self.interactive = interactive
        self._tables: dict[str, tuple[Path, str]] = {}
        self._sliders: dict[str, Path] = {}
        self._images = count(1)

    def figure(self, report: StudyReport, name: str, anchor: str) -> str:
        study, layout = report.study.name, report.layout
        svg, png, table, slider = (
            layout.figure(study, name, suffix)
            for suffix in (".svg", ".png", ".csv", ".slider.json")
        )
        picture = svg
        if self.interactive and svg.stat().st_size > max(_LARGE_SVG, png.stat().st_size):
            picture = png
        staged = f"_generated/{anchor}{picture.suffix}"
        shutil.copyfile(picture, self.folder / staged)
        if spec := report.figures.get(name):
            self.offer(anchor, table, table.relative_to(layout.root).as_posix())
            if spec.slider:
                self._sliders[anchor] = slider
        image = _picture(staged, alt_text(report.results, name))
        return md.captioned(image, md.escape(caption(report.results, name)), anchor)

    def image(self, content: bytes, suffix: str, alt: str) -> str:
        """An image of a chapter's own."""
        staged = f"_generated/image.{next(self._images)}{suffix}"
        (self.folder / staged).write_bytes(content)
        return _picture(staged, alt)

    def offer(self, anchor: str, table: Path, name: str) -> None:
        """Offer a table for download. `name` is its path among the results."""
        self._tables[anchor] = (table, name)

    def write_data(self) -> None:
        """Stage each anchor's compressed table and slider, for `embed_data`."""
        data = {anchor: {"name": name} for anchor, (_, name) in self._tables.items()}
        for anchor, path in self._sliders.items():
            data[anchor]["slider"] = _coded(gzip.compress(path.read_bytes(), 6, mtime=0))
        for anchor, packed in self._downloads().items():
            data[anchor]["table"] = _coded(packed)
        (self.folder / _DATA).write_text(json.dumps(data).replace("<", r"\u003c"), encoding="ascii")

    def _downloads(self) -> dict[str, bytes]:
        """As many tables as fit, the smallest first. The page says where the others are."""
        sizes = {anchor: path.stat().st_size for anchor, (path, _) in self._tables.items()}
        downloads, room = {}, _DOWNLOAD_BYTES
        for anchor in sorted(sizes, key=sizes.__getitem__):
            if sizes[anchor] <= _LARGE_TABLE:
                packed = gzip.compress(self._tables[anchor][0].read_bytes(), 6, mtime=0)
                if len(packed) <= room:
                    downloads[anchor], room = packed, room - len(packed)
        return downloads


def embed_data(page: Path) -> None:
    """Put the data staged beside a rendered page into its script element."""
    before, opening, after = page.read_bytes().rpartition(b'id="report-data">')
    data = (page.parent / _DATA).read_bytes()
    page.write_bytes(before + opening + data + after.removeprefix(b"{}"))


def _picture(path: str, alt: str) -> str:
    return md.span(f"![{md.escape(alt)}]({path})", "picture")


def _coded(packed: bytes) -> str:
    return base64.b64encode(packed).decode("ascii")
