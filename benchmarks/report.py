"""Tables in Markdown, which read as well in a terminal as in the docs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import isinf, isnan

Cell = str | int | float


def figure(value: Cell) -> str:
    """Three significant digits, and every whole one. A dash stands for no value."""
    if not isinstance(value, float):
        return value if isinstance(value, str) else f"{value:,}"
    if isnan(value) or isinf(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Columns of text are aligned left, and those that hold a number right."""
    body = list(rows)
    columns = []
    for index, title in enumerate(header):
        numeric = any(not isinstance(row[index], str) for row in body)
        texts = [title, *(figure(row[index]) for row in body)]
        width = max(3, *map(len, texts))
        texts = [text.rjust(width) if numeric else text.ljust(width) for text in texts]
        columns.append([texts[0], "-" * (width - 1) + (":" if numeric else "-"), *texts[1:]])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))


def fill_in(pages: Sequence[str], blocks: Mapping[str, str]) -> list[str]:
    """The pages with new text between each `<!-- name -->` and `<!-- /name -->`."""
    filled = list(pages)
    for name, text in blocks.items():
        opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
        at = next((n for n, page in enumerate(pages) if opening in page and closing in page), None)
        if at is None:
            raise ValueError(f"no page has a place for a table: add {opening} and {closing}")
        before, after = filled[at].partition(opening)[0], filled[at].partition(closing)[2]
        filled[at] = f"{before}{opening}\n\n{text}\n\n{closing}{after}"
    return filled
