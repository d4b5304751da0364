"""How commands answer: the result on standard output, and all else on standard error."""

import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from bayes_smp.cli.rerun import offer_command, reads_a_log
from bayes_smp.report import terminal
from bayes_smp.report.blocks import Block
from bayes_smp.results.safe_writing import strict_json


def answer(
    content: Mapping[str, Any],
    blocks: Callable[[Mapping[str, Any]], Iterable[Block]],
    as_json: bool,
    closing: str = "",
) -> None:
    """Print an answer, its warnings, a closing message, and any command that reads it better."""
    if as_json:
        sys.stdout.write(strict_json(content))
    else:
        terminal.show(blocks(content))
    sys.stdout.flush()
    terminal.warn(content)
    if closing:
        terminal.tell(closing)
    for warning in content.get("warnings", ()):
        if warning["code"] == "best-reading" and reads_a_log():
            offer_command(warning["cure"])
