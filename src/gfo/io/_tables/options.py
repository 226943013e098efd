"""What a user may say about a table that the file itself does not."""

from dataclasses import dataclass, fields
from typing import Any

from gfo._support.checks import choice


@dataclass(frozen=True)
class Options:
    """The keywords of `read_protocol` that the readers of the formats see."""

    shape: Any = None
    units: str | None = None
    affine: Any = None
    b_max: float | None = None
    bvec: Any = None
    block: int | str | None = None
    lengths: str | None = None
    columns: Any = None
    off_diagonal: str | None = None
    drop: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        choice(self.lengths, "lengths", (None, "scale", "ignore"))
        choice(self.off_diagonal, "off_diagonal", (None, "sqrt2", "plain", "double"))

    def check(self, format: str) -> None:
        """Refuse an option that means nothing for a format, as it would seem to have been used."""
        for option in fields(self):
            formats, reason = _ONLY.get(option.name, ((format,), ""))
            if getattr(self, option.name) is not None and format not in formats:
                raise ValueError(f"{reason}; leave out {option.name}")


#: The formats that hold an axis for each volume, but no shape.
SHAPELESS = ("fsl", "mrtrix", "siemens", "philips", "ge-dat", "camino", "mdt")
_ONLY = {
    "shape": (SHAPELESS, "it holds whole b-tensors, which fix the shape"),
    "b_max": (("siemens", "ge-dat"), "it holds its own b-values"),
    "bvec": (("fsl",), "it is no .bval"),
    "block": (("siemens", "ge-dat"), "it has no blocks to choose from"),
    "lengths": (
        ("fsl", "mrtrix", "philips", "ge", "camino", "mdt"),
        "its format settles what a length means",
    ),
    "columns": (
        ("text", "mrtrix", "philips", "ge", "mdt"),
        "its format settles the order of its numbers",
    ),
    "off_diagonal": (("text",), "it is no table of six columns"),
}
