"""The blocks of a command's answer, as the text of a Python value."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bayes_smp.errors import printable
from bayes_smp.report.blocks import Block, Drawing, Grid, Heading
from bayes_smp.report.warning_groups import grouped


def with_warnings(blocks: Iterable[Block], content: Mapping[str, Any]) -> list[Block]:
    """Return the blocks, followed by the warnings of the answer that they show."""
    return [*blocks, *(f"Warning: {group.line}" for group in grouped(content))]


def as_text(blocks: Iterable[Block]) -> str:
    """Return the blocks as plain text."""
    return "\n\n".join(map(_block_text, blocks))


def _block_text(block: Block) -> str:
    if isinstance(block, Grid):
        grid = block.filled()
        rows = [[printable(cell) for cell in row] for row in grid.rows]
        columns = [printable(name) for name in grid.columns]
        return pd.DataFrame(rows, columns=columns).to_string(index=False)
    if isinstance(block, Drawing):
        return "\n".join(map(printable, block.lines))
    return printable(block.text if isinstance(block, Heading) else block)
