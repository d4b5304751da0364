"""Output that is redirected in a code page, as it is on Windows."""

import io
import sys

import pytest
from helpers import up_down_log

from bayes_smp.cli.main import main


@pytest.fixture
def redirected(monkeypatch, tmp_path):
    """Run the command with strict streams in an encoding, and return the bytes of both."""
    monkeypatch.chdir(tmp_path)
    log = up_down_log(10).replace({"up": "Sprawność", "down": "修理"})
    log.to_csv("log.csv", index=False)

    def run(encoding, *arguments):
        streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            with pytest.raises(SystemExit) as stop:
                main(list(arguments))
        assert not stop.value.code
        return [stream.buffer.getvalue() for stream in streams]

    return run


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
@pytest.mark.parametrize(
    ("command", "expected"),
    [("studies", b"police-car"), ("fit --help", b"--ready"), ("check log.csv", rb"\u4fee\u7406")],
)
def test_commands_print_in_any_encoding(redirected, encoding, command, expected):
    out, _ = redirected(encoding, *command.split())
    assert expected in out


def test_a_fit_keeps_its_warnings_and_the_letters_that_the_code_page_has(redirected):
    out, err = redirected(
        "cp1250", "fit", "log.csv", "--ready", "Sprawność", "--no-report", "--details"
    )
    assert "Sprawność" in out.decode("cp1250")
    assert b"few-visits" in err
    assert rb"\u4fee\u7406" in err


def test_a_simulated_log_keeps_its_names(redirected):
    redirected("cp1252", "fit", "log.csv", "--no-report")
    out, _ = redirected("cp1252", "simulate", "log-results", "--spells", "10")
    assert "修理" in out.decode("utf-8")
