"""Blocks as HTML. All text is escaped here, and nowhere else needs to be."""

from collections.abc import Iterable
from html import escape

from bayes_smp.errors import printable
from bayes_smp.report.blocks import Block, Drawing, Grid, Heading

_LONGEST_WORD = 14  # only a longer word may be broken to fit its column
_SHORT_NAME = 16  # characters, which stay on one line where the page is wide
_SHORT_FIGURE = 10


def html(blocks: Iterable[Block]) -> str:
    """Render blocks as HTML. A table with no rows is left out."""
    return "\n".join(_element(block) for block in blocks)


def fragment(blocks: Iterable[Block]) -> str:
    """Render blocks for a notebook, which must not read text between dollars as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html(blocks)}</div>'


def safe(text: object) -> str:
    """Escape users' text, and spell out its control characters."""
    return escape(printable(text))


def _element(block: Block) -> str:
    if isinstance(block, Grid):
        return _table(block.filled()) if block.rows else ""
    if isinstance(block, Drawing):
        return "<pre>" + "\n".join(map(safe, block.lines)) + "</pre>"
    if isinstance(block, Heading):
        return f"<h3>{safe(block.text)}</h3>"
    return f"<p>{safe(block)}</p>"


def _table(grid: Grid) -> str:
    head = _row(grid.columns, tag="th", labels=grid.labels)
    body = "\n".join(_row(cells, tag="td", labels=grid.labels) for cells in grid.rows)
    return f'<div class="table"><table><thead>{head}</thead>\n<tbody>{body}</tbody></table></div>'


def _row(cells: Iterable[str], tag: str, labels: int) -> str:
    elements = []
    for column, text in enumerate(cells):
        kind = _label_class(text) if column < labels else _number_class(text, tag)
        elements.append(f'<{tag} class="{kind}">{safe(text)}</{tag}>')
    return f"<tr>{''.join(elements)}</tr>"


def _label_class(text: str) -> str:
    if len(str(text)) <= _SHORT_NAME:
        return "word name"
    has_long_word = any(len(word) > _LONGEST_WORD for word in str(text).split())
    return "word unbroken" if has_long_word else "word"


def _number_class(text: str, tag: str) -> str:
    """Keep a figure on one line with its unit. Only a longer cell, or a heading, may wrap."""
    return (
        "number short" if tag == "td" and " " in text and len(text) <= _SHORT_FIGURE else "number"
    )
