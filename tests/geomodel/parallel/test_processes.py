"""Helper processes do their share, are never needed, and never outlive their work."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import ROOT

from geomodel.parallel.processes import in_processes, starting_helper


def answers(work, pieces, helpers):
    with in_processes(work, pieces, helpers) as found:
        return list(found)


class Squaring:
    """Waits until a helper has a piece, which then meets its `fate`."""

    def __init__(self, folder, fate=""):
        self.parent, self.sign, self.fate = os.getpid(), Path(folder, "helper"), fate

    def __call__(self, number):
        if os.getpid() != self.parent:
            print("noise", flush=True)
            self.sign.with_suffix(".new").write_text(str(os.getpid()))
            self.sign.with_suffix(".new").replace(self.sign)
            if self.fate == "dies":
                os._exit(1)
            if self.fate == "hangs":
                time.sleep(600)
        deadline = time.monotonic() + 120
        while not self.sign.exists():
            assert time.monotonic() < deadline, "no helper came"
            time.sleep(0.02)
        if self.fate == "raises" and number == 5:
            raise ValueError("five")
        return number**2, os.getpid()


@pytest.mark.parametrize(("fate", "processes"), [("", 2), ("dies", 1)])
def test_each_piece_is_answered_once(tmp_path, fate, processes):
    found = sorted(answers(Squaring(tmp_path, fate), range(6), 1))
    assert [(n, square) for n, (square, _) in found] == [(n, n * n) for n in range(6)]
    assert len({process for _, (_, process) in found}) == processes


def test_an_error_in_a_helper_is_raised_here(tmp_path):
    with pytest.raises(ValueError, match="five"):
        answers(Squaring(tmp_path, "raises"), range(6), 1)


@pytest.mark.skipif(os.name != "posix", reason="asks for a process by a signal")
def test_stopping_ends_a_busy_helper(tmp_path):
    with in_processes(Squaring(tmp_path, "hangs"), range(6), 1) as found:
        next(found)
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "helper").read_text()), 0)


def test_work_that_cannot_be_sent_is_done_here():
    assert dict(answers(lambda n: -n, [1, 2], 1)) == {1: -1, 2: -2}


@pytest.mark.parametrize(("program", "starts"), [("qgis-bin.exe", 0), ("python.exe", 1)])
def test_only_python_is_started_and_it_need_not_start(monkeypatch, program, starts):
    tried = []

    def refuse(words, **_):
        tried.append(words)
        raise PermissionError

    monkeypatch.setattr(sys, "executable", program)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    assert dict(answers(abs, [-1, -2], 1)) == {-1: 1, -2: 2}
    assert len(tried) == starts


def test_a_script_without_a_guard_runs_once(tmp_path):
    paths = [str(ROOT), str(ROOT / "tests"), str(Path(__file__).parent)]
    (tmp_path / "script.py").write_text(
        f"import sys; sys.path[:0] = {paths}\n"
        "from test_processes import Squaring, answers\n"
        "open('runs', 'a').write('x')\n"
        "print(len({x[1] for _, x in answers(Squaring('.'), range(4), 1)}))\n"
    )
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert (printed.split(), (tmp_path / "runs").read_text()) == (["2"], "x")


@pytest.mark.parametrize("is_used", [True, False])
def test_a_helper_that_was_started_ahead_is_used_and_ends(tmp_path, monkeypatch, is_used):
    started = []
    start = subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *x, **y: started.append(start(*x, **y)) or started[-1]
    )
    with starting_helper("json"):
        if is_used:
            found = answers(Squaring(tmp_path), range(4), 1)
            assert started[0].pid in {process for _, (_, process) in found}
    assert len(started) == 1 and started[0].poll() is not None
