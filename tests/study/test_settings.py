"""The one statement of settings agrees with the schema and with the command."""

import subprocess
import sys

import typer

from bayes_smp.cli.main import app
from bayes_smp.study.schema import ModelSettings, Reading, Sampling, State, Study
from bayes_smp.study.settings import SETTINGS, TABLE_OF

TABLES = {"log": Reading, "model": ModelSettings, "sampling": Sampling}


def test_each_table_of_a_study_has_exactly_its_settings():
    for table, section in TABLES.items():
        stated = {name for name, home in TABLE_OF.items() if home == table}
        assert stated == set(section.model_fields) - {
            "file",
            "complete",
            "unit_names",
            "state_names",
        }
    assert {name for name, home in TABLE_OF.items() if home == "states"} <= set(State.model_fields)


def test_the_other_settings_stand_at_the_top_of_a_study():
    shorthands = {"ready", "target", "exclude"}
    only_in_files = {"format", "description", "start", *TABLES}
    assert set(SETTINGS) - set(TABLE_OF) - shorthands == set(Study.model_fields) - only_in_files


def test_fit_has_the_flag_of_every_setting():
    command = typer.main.get_command(app).commands["fit"]
    wanted = {name for name, setting in SETTINGS.items() if setting.flag_type}
    assert wanted <= {parameter.name for parameter in command.params}


def test_the_command_starts_without_heavy_libraries():
    code = "import sys, bayes_smp.cli.main; print({'pydantic', 'numpy', 'pandas'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
