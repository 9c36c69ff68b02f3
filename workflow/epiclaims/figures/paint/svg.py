"""Matplotlib's SVG made small enough to embed by the dozen."""

import base64
import io
import re

from PIL import Image, ImageChops

_FAINT_SCALE = 0.7
_FAINT_COLOURS = 12


def compact(svg: str, raster: Image.Image, pixel: float) -> str:
    """`svg` in fewer bytes, on white and over `raster`, whose pixels are `pixel` points wide."""
    svg = re.sub(r"<!--.*?-->|<!DOCTYPE.*?>", "", svg, flags=re.S)
    svg = re.sub(r'(?<= )(d|x|y)="([^"]*)"', lambda m: f'{m[1]}="{_coarse(m[2])}"', svg)
    backdrop = '<rect width="100%" height="100%" fill="#fff"/>' + _image(raster, pixel)
    return re.sub(r"<svg [^>]*>", lambda m: m[0] + backdrop, re.sub(r">\s+<", "><", svg), count=1)


def _coarse(path: str) -> str:
    path = re.sub(r"-?\d+\.\d{3,}", lambda m: f"{round(float(m[0]), 2):.12g}", path)
    return re.sub(r"\s*([A-Za-z])\s+", r"\1", path).strip()


def _image(raster: Image.Image, pixel: float) -> str:
    box = ImageChops.invert(raster).getbbox()
    if box is None:
        return ""
    image = raster.crop(box)
    if exact := image.getcolors(256):
        image = image.quantize(len(exact), Image.Quantize.MAXCOVERAGE)
    else:
        image = _reduced(image)
    stream = io.BytesIO()
    image.save(stream, "png")
    left, top, right, bottom = (edge * pixel for edge in box)
    return (
        f'<image x="{left:.2f}" y="{top:.2f}" width="{right - left:.2f}" '
        f'height="{bottom - top:.2f}" preserveAspectRatio="none" '
        f'xlink:href="data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"/>'
    )


def _reduced(image: Image.Image) -> Image.Image:
    """Overlapping lines in many tints, which lose little at a lower resolution and palette."""
    width, height = (max(round(length * _FAINT_SCALE), 1) for length in image.size)
    image = image.resize((width, height), Image.Resampling.BOX)
    image = image.quantize(_FAINT_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    palette = image.getpalette() or []
    lightest = max(range(0, len(palette), 3), key=lambda start: sum(palette[start : start + 3]))
    palette[lightest : lightest + 3] = [255] * 3
    image.putpalette(palette)
    return image
