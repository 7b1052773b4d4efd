import sys

import pytest

from kiteline_sim.interpreter import run_micropython
from kiteline_tools.errors import UserError


def test_the_named_interpreter_is_run_in_place_of_the_wheels(monkeypatch):
    monkeypatch.setenv("KITELINE_MICROPYTHON", sys.executable)
    assert run_micropython("import sys; print(sys.implementation.name)") == "cpython\n"


def test_a_named_interpreter_that_is_missing_is_an_error(monkeypatch, tmp_path):
    monkeypatch.setenv("KITELINE_MICROPYTHON", str(tmp_path / "absent"))
    with pytest.raises(UserError, match="KITELINE_MICROPYTHON: .*absent"):
        run_micropython("pass")
