"""Tables of text, as commands and records print them."""

from collections.abc import Mapping, Sequence


def format_table(columns: Mapping[str, Sequence[str]]) -> str:
    """Return columns under their headings: the first aligned to the left, the rest to the right."""
    height = max(heading.count("\n") for heading in columns)
    aligned = []
    for place, (heading, cells) in enumerate(columns.items()):
        lines = [*[""] * (height - heading.count("\n")), *heading.split("\n"), *cells]
        align, width = str.rjust if place else str.ljust, max(map(len, lines))
        aligned.append([align(line, width) for line in lines])
    return "\n".join("  ".join(row) for row in zip(*aligned, strict=True))


class LabelledRecord:
    """Prints a record as a table, and a list of records as one labelled line for each."""

    def _cells(self) -> list[tuple[str, str, str]]:
        """Return the name, the rounded value and the unit of each entry."""
        raise NotImplementedError

    def _line(self) -> str:
        return "  ".join(f"{name} = {value} {unit}".rstrip() for name, value, unit in self._cells())

    def __str__(self) -> str:
        return format_table(
            {f"{name} ({unit})" if unit else name: [text] for name, text, unit in self._cells()}
        )

    def __repr__(self) -> str:
        # A list puts no line breaks between its items, so each brings its own.
        return f"\n<{type(self).__name__}: {self._line()}>"

    def _repr_pretty_(self, printer: object, is_cycle: bool) -> None:
        """Print in IPython and Jupyter, which break a list into lines themselves."""
        printer.text(repr(self).lstrip())  # type: ignore[attr-defined]
