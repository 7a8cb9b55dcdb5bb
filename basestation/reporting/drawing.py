"""A picture as a list of shapes, and its two renderings. Units are pixels, from the top left."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

from basestation.wording import printable

Point = tuple[float, float]
_PNG_DOTS_PER_PIXEL = 2


@dataclass(frozen=True)
class Lines:
    """Paths of one style. With a fill they are the rings of one area, holes included."""

    paths: Sequence[Sequence[Point]]
    colour: str
    width: float
    fill: str | None = None


@dataclass(frozen=True)
class Dot:
    at: Point
    radius: float
    fill: str
    outline: str = "#ffffff"
    tooltip: str = ""


@dataclass(frozen=True)
class Label:
    at: Point
    """The left end of its baseline."""
    text: str
    size: float
    colour: str = "#1c2430"


@dataclass
class Drawing:
    width: int
    height: int
    shapes: list[Lines | Dot | Label] = field(default_factory=list)

    def as_svg(self) -> bytes:
        head = (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width} {self.height}" '
            'font-family="system-ui, sans-serif" stroke-linejoin="round" stroke-linecap="round">'
        )
        paper = f'<rect width="{self.width}" height="{self.height}" fill="#ffffff"/>'
        return "\n".join([head, paper, *map(_svg_element, self.shapes), "</svg>\n"]).encode()

    def as_png(self) -> bytes:
        from matplotlib.figure import Figure  # slow to import, and an SVG does without it
        from matplotlib.patches import Circle, PathPatch
        from matplotlib.path import Path

        figure = Figure(figsize=(self.width / 72, self.height / 72))  # so that a point is a pixel
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, self.width), ylim=(self.height, 0))
        axes.set_axis_off()
        for shape in self.shapes:
            if isinstance(shape, Label):
                axes.text(*shape.at, printable(shape.text), size=shape.size, color=shape.colour, parse_math=False)
            elif isinstance(shape, Dot):
                axes.add_artist(Circle(shape.at, shape.radius, fc=shape.fill, ec=shape.outline))
            elif shape.paths:
                path = Path.make_compound_path(*map(Path, shape.paths))
                fill = shape.fill or "none"
                axes.add_artist(PathPatch(path, fc=fill, ec=shape.colour, lw=shape.width, joinstyle="round"))
        image = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(image, format="png", dpi=72 * _PNG_DOTS_PER_PIXEL)
        return image.getvalue()


def _svg_element(shape: Lines | Dot | Label) -> str:
    if isinstance(shape, Lines):
        steps = "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in path) for path in shape.paths)
        return f'<path d="{steps}" fill="{shape.fill or "none"}" stroke="{shape.colour}" stroke-width="{shape.width}"/>'
    x, y = (f"{each:.1f}" for each in shape.at)
    if isinstance(shape, Label):
        text = escape(printable(shape.text))
        return f'<text x="{x}" y="{y}" font-size="{shape.size}" fill="{shape.colour}">{text}</text>'
    title = f"<title>{escape(printable(shape.tooltip))}</title>" if shape.tooltip else ""
    return f'<circle cx="{x}" cy="{y}" r="{shape.radius}" fill="{shape.fill}" stroke="{shape.outline}">{title}</circle>'
