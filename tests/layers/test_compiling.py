"""Compiled code is kept between runs, but never beyond a change to any of it."""

import os
import subprocess
import sys

from support import ROOT

KERNEL = "from layers.compiling import njit\n{}\n@njit(cache=True)\ndef {}():\n    return {}\n"
ASK = "from outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


def test_a_caller_is_compiled_anew_when_only_a_callees_file_changes(tmp_path):
    def run():
        env = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", ASK]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    (tmp_path / "inner.py").write_text(KERNEL.format("", "inner", 1))
    (tmp_path / "middle.py").write_text(
        KERNEL.format("from inner import inner", "middle", "inner()")
    )
    (tmp_path / "outer.py").write_text(
        KERNEL.format("from middle import middle", "outer", "middle()")
    )
    assert [run(), run()] == [["1", "0"], ["1", "1"]]
    (tmp_path / "inner.py").write_text(KERNEL.format("", "inner", 22))
    assert run() == ["22", "0"]


def test_a_study_of_lone_pollutants_compiles_each_kernel_once_and_none_for_chains():
    script = """
import sys, geomodel
from numba.core.dispatcher import Dispatcher
geomodel.run("examples/river/study.toml")
ours = [x for name, x in list(sys.modules.items()) if name.startswith(("geomodel", "catchments"))]
kernels = {x for module in ours for x in vars(module).values() if isinstance(x, Dispatcher)}
print(*(x.__name__ for x in kernels for _ in x.signatures))
"""
    used = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert "_route_one" in used and len(used) == len(set(used))
    assert not {"_route_several", "_inside_several", "peaks"} & set(used)
