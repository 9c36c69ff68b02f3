"""Matplotlib's SVG made small enough to embed by the dozen."""

import base64
import io
import re

from PIL import Image, ImageChops

_TINTS = 16
_LARGE = 48_000
"""In bytes. A larger raster of lines or dots is embedded at `_COARSER` times its resolution."""
_COARSER = 0.6


def compact(svg: str, raster: Image.Image, pixel: float) -> str:
    """`svg` in fewer bytes, on white and over `raster`, whose pixels are `pixel` points wide."""
    svg = re.sub(r"<!--.*?-->|<!DOCTYPE.*?>", "", svg, flags=re.S)
    svg = re.sub(r'(?<= )(d|x|y)="([^"]*)"', lambda m: f'{m[1]}="{_coarse(m[2])}"', svg)
    svg = re.sub(r'(<use [^>]*?)( style="[^"]*")/>(?:\s*<use [^>]*?\2/>)+', _grouped, svg)
    svg = re.sub(r"translate\([^)]*\)", lambda m: _hundredths(m[0]), svg)
    backdrop = '<rect width="100%" height="100%" fill="#fff"/>' + _image(raster, pixel)
    return re.sub(r"<svg [^>]*>", lambda m: m[0] + backdrop, re.sub(r">\s+<", "><", svg), count=1)


def _hundredths(text: str) -> str:
    return re.sub(r"-?\d+\.\d{3,}", lambda m: f"{round(float(m[0]), 2):.12g}", text)


def _coarse(path: str) -> str:
    return re.sub(r"\s*([A-Za-z])\s+", r"\1", _hundredths(path)).strip()


def _grouped(dots: re.Match[str]) -> str:
    """A run of markers with their style said once."""
    return f"<g{dots[2]}>{dots[0].replace(dots[2], '')}</g>"


def _image(raster: Image.Image, pixel: float) -> str:
    box = ImageChops.invert(raster).getbbox()
    if box is None:
        return ""
    image = raster.crop(box)
    data = _indexed(image)
    if len(data) > _LARGE and not image.getcolors(256):
        width, height = (max(round(length * _COARSER), 1) for length in image.size)
        data = _indexed(image.resize((width, height), Image.Resampling.BOX))
    left, top, right, bottom = (edge * pixel for edge in box)
    return (
        f'<image x="{left:.2f}" y="{top:.2f}" width="{right - left:.2f}" '
        f'height="{bottom - top:.2f}" preserveAspectRatio="none" '
        f'xlink:href="data:image/png;base64,{base64.b64encode(data).decode()}"/>'
    )


def _indexed(image: Image.Image) -> bytes:
    """A PNG with a palette: exact for cells, and close for the many tints of lines and dots."""
    method = Image.Quantize.MAXCOVERAGE
    if exact := image.getcolors(256):
        image = image.quantize(len(exact), method)
    else:
        sample = image.resize(
            (min(image.width, 200), min(image.height, 100)), Image.Resampling.NEAREST
        )
        sample = sample.quantize(_TINTS, method, kmeans=1)
        palette = sample.getpalette() or []
        lightest = max(range(0, len(palette), 3), key=lambda start: sum(palette[start : start + 3]))
        palette[lightest : lightest + 3] = [255] * 3
        sample.putpalette(palette)
        image = image.quantize(palette=sample, dither=Image.Dither.NONE)
    stream = io.BytesIO()
    image.save(stream, "png")
    return stream.getvalue()
