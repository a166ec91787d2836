"""An episode so far, as text or as a picture: each arm's pulls and mean reward, and the regret."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.checks import printable, terminal_width

_MAX_ROWS = 12
_NAME_COLUMNS, _BAR_COLUMNS = 24, 20
_WIDTH, _HEIGHT = 640, 400  # Video codecs want multiples of 16.
_INK, _FAINT, _TRACK, _BLUE, _ORANGE = "#111111", "#555555", "#E8E8E8", "#0072B2", "#E69F00"


@dataclass(frozen=True)
class Scene:
    """What is drawn. A `regret` of `None` is unknown, and is left out."""

    t: int
    horizon: int
    arm_names: tuple[str, ...] | None
    pulls: NDArray[np.int64]
    earned: NDArray[np.float64]
    regret: float | None
    corruption: float


@dataclass(frozen=True)
class _Row:
    name: str
    pulls: int
    earned: float

    @property
    def mean(self) -> float:
        return self.earned / max(self.pulls, 1)

    @property
    def mean_text(self) -> str:
        if not self.pulls:
            return "-"
        return format(self.mean, "z.3f" if abs(self.mean) < 1000 else ".2e")


def draw(scene: Scene, mode: str) -> str | NDArray[np.uint8]:
    return _as_text(scene) if mode == "ansi" else _as_picture(scene)


def _rows(scene: Scene) -> list[_Row]:
    """Every arm if they fit; else the most pulled, and one row for the rest."""
    pulls, earned, n_arms = scene.pulls, scene.earned, len(scene.pulls)
    arms = np.arange(min(n_arms, _MAX_ROWS))
    if n_arms > _MAX_ROWS:
        candidates = np.union1d(arms, np.flatnonzero(pulls))
        arms = np.sort(candidates[np.argsort(-pulls[candidates], kind="stable")[: _MAX_ROWS - 1]])
    names = [
        printable(scene.arm_names[arm][:100]) if scene.arm_names else f"arm {arm}" for arm in arms
    ]
    rows = list(map(_Row, names, pulls[arms].tolist(), earned[arms].tolist()))
    if n_arms > _MAX_ROWS:
        rest = int(pulls.sum() - pulls[arms].sum()), float(np.delete(earned, arms).sum())
        rows.append(_Row(f"{n_arms - len(arms):,} others", *rest))
    return rows


def _title(scene: Scene) -> str:
    return f"Round {scene.t:,} of {scene.horizon:,}"


def _totals(scene: Scene) -> str:
    spent = scene.corruption or None
    totals = {"reward": scene.earned.sum(), "regret": scene.regret, "corruption": spent}
    return "    ".join(f"{name} {sum:z,.2f}" for name, sum in totals.items() if sum is not None)


def _shortened(text: str, measure: Any, room: float) -> str:
    if measure(text) <= room:
        return text
    while measure(f"{text}...") > room:
        text = text[:-1]
    return f"{text}..."


def _as_text(scene: Scene) -> str:
    rows = _rows(scene)
    names = [_shortened(row.name, terminal_width, _NAME_COLUMNS) for row in rows]
    most = max(1, *(row.pulls for row in rows))
    left, middle = max(map(terminal_width, names)), max(len("pulls"), len(f"{most:,}"))
    lines = [
        f"{_title(scene)}    {_totals(scene)}",
        f"{'':{left}}  {'pulls':>{middle}}  {'':{_BAR_COLUMNS}}  mean reward",
    ]
    for name, row in zip(names, rows, strict=True):
        padded = name + " " * (left - terminal_width(name))
        bar = "#" * round(_BAR_COLUMNS * row.pulls / most)
        lines.append(f"{padded}  {row.pulls:{middle},}  {bar:{_BAR_COLUMNS}}  {row.mean_text:>11}")
    return "\n".join(lines) + "\n"


def _as_picture(scene: Scene) -> NDArray[np.uint8]:
    # Pillow comes with Matplotlib, and draws a frame many times faster.
    from PIL import Image, ImageDraw

    image = Image.new("RGB", (_WIDTH, _HEIGHT), "white")
    pen = ImageDraw.Draw(image)

    def write(x: int, middle: int, text: str, room: int, size: int = 14, ink: str = _INK) -> None:
        pen.bitmap((x, middle - size), _lettering(text, room, size), fill=ink)

    def bar(
        x: int, middle: int, length: int, height: int, share: float, colour: str, origin: float = 0
    ) -> None:
        top = middle - height // 2
        image.paste(_TRACK, (x, top, x + length, top + height))
        left, right = sorted(x + round(length * end) for end in (origin, origin + share))
        image.paste(colour, (left, top, right, top + height))

    write(16, 22, _title(scene), 608, size=18)
    write(16, 48, _totals(scene), 608, size=16)
    bar(16, 68, 608, 4, scene.t / scene.horizon, _FAINT)
    write(160, 88, "pulls", 160, ink=_FAINT)
    write(424, 88, "mean reward", 200, ink=_FAINT)
    rows = _rows(scene)
    most, pitch = max(1, *(row.pulls for row in rows)), min(48, 288 // len(rows))
    # The bars of the means start at 0, on a track that spans [0, 1] and every mean.
    lowest = min(0, *(row.mean for row in rows))
    span = max(1, *(row.mean for row in rows)) - lowest
    for index, row in enumerate(rows):
        middle = 102 + pitch * index + pitch // 2
        write(16, middle, row.name, 136)
        bar(160, middle, 160, 2 * pitch // 3, row.pulls / most, _BLUE)
        write(326, middle, f"{row.pulls:,}", 94)
        bar(424, middle, 150, 2 * pitch // 3, row.mean / span, _ORANGE, -lowest / span)
        write(580, middle, row.mean_text, 56, size=min(14, 90 // len(row.mean_text)))
    return np.array(image)


@functools.lru_cache(maxsize=256)
def _lettering(text: str, room: int, size: int) -> Any:
    """Text as a mask. Most of a frame's text is that of the frame before."""
    from PIL import Image, ImageDraw

    font = _font(size)
    mask = Image.new("L", (room, 2 * size))
    text = _shortened(text, font.getlength, room)
    ImageDraw.Draw(mask).text((0, size), text, fill=255, font=font, anchor="lm")
    return mask


@functools.cache
def _font(size: int) -> Any:
    import matplotlib
    from PIL import ImageFont

    path = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(str(path), size) if path.is_file() else ImageFont.load_default(size)
