"""Blocks as HTML. All text is escaped here, and nowhere else needs to be."""

from collections.abc import Iterable
from html import escape

from bayes_smp.errors import printable
from bayes_smp.report.blocks import Block, Grid, Heading

_LONGEST_WORD = 14


def safe(text: object) -> str:
    return escape(printable(text))


def _cell(tag: str, text: str, is_label: bool) -> str:
    """Only a very long word may be broken to fit its column."""
    unbroken = any(len(word) > _LONGEST_WORD for word in str(text).split())
    kind = "number" if not is_label else "word unbroken" if unbroken else "word"
    return f'<{tag} class="{kind}">{safe(text)}</{tag}>'


def _table(grid: Grid) -> str:
    def row(cells: Iterable[str], tag: str) -> str:
        return (
            f"<tr>{''.join(_cell(tag, cell, c < grid.labels) for c, cell in enumerate(cells))}</tr>"
        )

    body = "\n".join(row(cells, "td") for cells in grid.rows)
    return f'<div class="table"><table><thead>{row(grid.columns, "th")}</thead>\n<tbody>{body}</tbody></table></div>'


def html(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Grid):
            parts.append(_table(block.filled()) if block.rows else "")
        else:
            parts.append(
                f"<h3>{safe(block.text)}</h3>"
                if isinstance(block, Heading)
                else f"<p>{safe(block)}</p>"
            )
    return "\n".join(parts)


def fragment(blocks: Iterable[Block]) -> str:
    """For a notebook, which would otherwise read text between dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html(blocks)}</div>'
