"""A real QGIS without a screen, with the built plugin in a profile of its own."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from support import ROOT
from support.studies import boxes, chain, study, table

PROCESS = shutil.which("qgis_process.bin")  # Debian's wrapper script fails without a screen
DESKTOP = shutil.which("qgis.bin")
SCREEN = shutil.which("xvfb-run")  # the desktop program of 3.22 crashes with "offscreen"
needs_qgis = pytest.mark.skipif(
    not (PROCESS and DESKTOP and SCREEN),
    reason="QGIS is absent: install Debian's qgis, python3-qgis, xvfb and xauth",
)


def script(path, body):
    """Writes a program, and returns its path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!{sys.executable}\nimport sys\n{body}\n", "utf-8")
    path.chmod(0o755)
    return path


def this_checkout(path, before=""):
    """Writes a `geomodel` command that runs the lines `before`, and then this checkout's code."""
    return script(
        path, f"sys.path.insert(0, {str(ROOT)!r})\n{before}\nfrom geomodel.cli import main\nmain()"
    )


class Profile:
    """An empty QGIS profile with the plugin unpacked in it. Its PATH starts with `self.bin`."""

    def __init__(self, folder):
        self.folder = folder
        self.bin = folder / "bin"
        self.bin.mkdir(parents=True)
        self.home = folder / "profiles/default"
        builder = [sys.executable, ROOT / "integrations/qgis/build.py", folder]
        self.zip = subprocess.check_output(builder, text=True).strip()
        with zipfile.ZipFile(self.zip) as archive:
            archive.extractall(self.home / "python/plugins")
        self.configure()

    def configure(self, command=""):
        (self.home / "QGIS").mkdir(exist_ok=True)
        lines = ["[PythonPlugins]", "geomodel_qgis=true", "processing=true"]
        lines += ["[Processing]", f"Configuration\\GEOMODEL_COMMAND={command}"]
        lines += ["[core]", "NewsFeed\\httpsfeedqgisorg\\disabled=true"]  # no network
        (self.home / "QGIS/QGIS3.ini").write_text("\n".join(lines), "utf-8")

    def _run(self, words, timeout, **variables):
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")}
        environment |= {
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(self.folder),
            "PATH": f"{self.bin}:/usr/bin:/bin",
            "LC_ALL": "C.UTF-8",
            **variables,
        }
        words = list(map(str, words))
        return subprocess.run(
            words, env=environment, capture_output=True, encoding="utf-8", timeout=timeout
        )

    def process(self, algorithm, **parameters):
        """Runs an algorithm through qgis_process, and returns its status and all that it said."""
        pairs = [f"{name}={value}" for name, value in parameters.items()]
        done = self._run([PROCESS, "run", f"geomodel:{algorithm}", "--", *pairs], 900)
        return done.returncode, done.stdout + done.stderr

    def desktop(self, code, folder, **given):
        """Runs the function `main` of a file in the desktop program, and returns its result."""
        answer = folder / "answer.json"
        job = {"code": str(code), "answer": str(answer), "given": {"folder": folder, **given}}
        words = [SCREEN, "--auto-servernum", "--server-args", "-screen 0 1400x1100x24"]
        words += [DESKTOP, "--nologo", "--noversioncheck", "--profiles-path", self.folder]
        words += ["--code", ROOT / "tests/support/in_qgis.py"]
        done = self._run(
            words, 600, QT_QPA_PLATFORM="xcb", GEOMODEL_JOB=json.dumps(job, default=str)
        )
        assert answer.exists(), done.stdout + done.stderr
        found = json.loads(answer.read_text("utf-8"))
        assert "failure" not in found, found["failure"] + done.stderr
        return found["result"]


def daily_study(folder):
    """Returns three days of a river with a lake and a zone. Reach 1 has 2, 8 and 0.5 mg/L."""
    days = pd.date_range("2020-01-01", periods=3).strftime("%Y-%m-%d")
    flows = pd.DataFrame({"date": days, "1": [2, 0.5, 8], "2": [4, 1, 16], "3": [8, 2, 32]})
    flows.to_csv(folder / "flows.csv", index=False)
    return study(
        chain([1, 2, 4], name="Long River"),
        table(id=["Mill"], reach=[1], load=[4.0]),
        rivers={
            "flow": {"file": str(folder / "flows.csv"), "date": "date", "unit": "m3/s"},
            "name": "name",
        },
        lakes={
            "data": boxes((17000, -3000, 26000, 3000), n=["Round Lake"]),
            "name": "n",
            "volume": "1000 m3",
        },
        zones={"data": boxes((0, -8000, 8000, 1000), id=["Upper zone"]), "id": "id"},
    )
