"""A user edits, selects, runs, cancels and runs again, in one session of the desktop QGIS."""

import csv
import hashlib
from pathlib import Path

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDateTimeRange,
    QgsFeature,
    QgsGeometry,
    QgsProcessingFeatureSourceDefinition,
    QgsTemporalUtils,
    QgsVectorFileWriter,
)
from qgis.PyQt.QtCore import QObject, QPoint, Qt, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices, QImage
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMessageBox, QTextEdit

LOAD = "负荷 \"g/s\" \\ $(touch hacked) '''"
OUTFALLS = 'outfalls"\n[bay]\n`touch hacked`'


class Browser(QObject):
    opened = ""

    @pyqtSlot(QUrl)
    def open(self, address):
        self.opened = address.toLocalFile()


def feature(layer, shape, *values):
    made = QgsFeature(layer.fields())
    made.setGeometry(QgsGeometry.fromWkt(shape))
    made.setAttributes(list(values))
    return made


def rivers_in_a_database(user, folder):
    """Three reaches of 1, 2 and 4 m³/s, with Z and M, and a fourth that a filter hides."""
    fields = "field=reach:integer&field=next:integer&field=q:double"
    drawn = user.add(f"MultiLineStringZM?crs=EPSG:32632&{fields}", "drawn", "memory")
    for number, flow in enumerate([1, 2, 4, -5], 1):
        west = 500_000 + 1000 * (number - 1)
        shape = f"MultiLineStringZM(({west} 5000000 9 0, {west + 1000} 5000000 8 1))"
        below = number + 1 if number < 3 else None
        drawn.dataProvider().addFeature(feature(drawn, shape, number, below, flow))
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "SQLite"
    options.datasourceOptions = ["SPATIALITE=YES"]
    path = f"{folder}/rivers.sqlite"
    QgsVectorFileWriter.writeAsVectorFormatV3(drawn, path, user.project.transformContext(), options)
    user.project.removeMapLayer(drawn)
    rivers = user.add(f"dbname='{path}' table=\"rivers\" (geometry)", "河流", "spatialite")
    assert rivers.setSubsetString("q > 0")
    return rivers


def outfalls_in_memory(user):
    """In degrees. The mill's 3 g/s and the dairy are unsaved edits. One is not selected."""
    fields = "field=name:string&field=fid:integer&field=load:double"
    outfalls = user.add(f"PointZ?crs=EPSG:4326&{fields}", OUTFALLS, "memory")
    outfalls.dataProvider().renameAttributes({2: LOAD})
    outfalls.updateFields()
    for name, load in (("Mill", 99), ("Not selected", 50)):
        outfalls.dataProvider().addFeature(
            feature(outfalls, "PointZ(9.001 45.1535 3)", name, 7, load)
        )
    outfalls.startEditing()
    outfalls.changeAttributeValue(1, 2, 3)
    outfalls.addFeature(feature(outfalls, "PointZ(9.03 45.1535 3)", "奶厂", 7, 0.5))
    outfalls.selectByExpression("name <> 'Not selected'")
    return outfalls


def column(out, table, name):
    with (out / f"tables/{table}.csv").open(encoding="utf-8-sig") as stream:
        return {row["id"]: float(row[name]) for row in csv.DictReader(stream)}


def contents(out):
    files = [x for x in out.rglob("*") if x.is_file() and not x.name.endswith(("-wal", "-shm"))]
    return {str(x.relative_to(out)): hashlib.sha1(x.read_bytes()[100:]).hexdigest() for x in files}


def open_files(out):
    return [x.resolve().name for x in Path("/proc/self/fd").iterdir() if out in x.resolve().parents]


def click_the_link(dialog):
    browser = Browser()
    QDesktopServices.setUrlHandler("file", browser, "open")
    log = dialog.findChild(QTextEdit, "txtLog")
    places = (QPoint(30, y) for y in range(log.viewport().height()))
    QTest.mouseClick(log.viewport(), Qt.LeftButton, pos=next(filter(log.anchorAt, places)))
    QDesktopServices.unsetUrlHandler("file")
    return browser.opened


def runs(user, folder, command):
    seen = {}
    out = Path(folder, "我的 结果 & $HOME")
    rivers = rivers_in_a_database(user, folder)
    outfalls = outfalls_in_memory(user)
    given = {"RIVERS": rivers.id(), "RIVER_ID": "reach", "RIVER_TO": "next"}
    given |= {"FLOW_FIELD": "q", "FLOW_UNIT": "m3/s", "VELOCITY": "0.1 m/s"}
    given |= {"OUTFALLS": QgsProcessingFeatureSourceDefinition(outfalls.id(), True)}
    given |= {"OUTFALL_ID": "name", "LOAD_FIELD": LOAD, "LOAD_UNIT": "g/s"}
    given |= {"POLLUTANT": "氨氮", "STANDARD": "1 mg/L", "OUTPUT": str(out)}
    dialog = user.open("river_capacity", **given)

    def run(**changes):
        dialog.setParameters(changes)
        return user.run(dialog)

    is_ok, log = run()
    assert is_ok, log
    seen["first"] = {
        "concentrations": column(out, "reaches", "氨氮_conc_mg_l"),
        "loads": column(out, "outfalls", "氨氮_load_t_yr"),
        "study": (out / "study.toml").read_text("utf-8"),
        "load field": LOAD,
        "layers": user.layers(),
        "alias": user.named("Outfalls").attributeAliases()["氨氮_capacity_t_yr"],
        "link": click_the_link(dialog),
    }

    own = user.add(f"{out}/results.gpkg|layername=reaches", "My own view")
    own.setSubsetString("id > 1")
    before = contents(out)
    stall = Path(command).with_name("stall")
    stall.touch()
    held = []

    def is_writing():
        if not stall.with_name("stalled").exists():
            return False
        held.extend(open_files(out))
        return True

    dialog.setParameters({"STANDARD": "2 mg/L"})
    is_ok, log = user.run(dialog, cancel_when=is_writing)
    stall.unlink()
    seen["cancelled"] = {"ok": is_ok, "log": log, "held": held, "layers": user.layers()}
    seen["cancelled"]["unchanged"] = contents(out) == before
    seen["cancelled"]["shown"] = [x["氨氮_exceedance"] for x in own.getFeatures()]

    Path(command).with_name("quick").touch()
    is_ok, log = run(SNAP="0.1 m")
    problems = user.named("Input problems")
    errors = [x for x in problems.getFeatures() if x["severity"] == "error"]
    seen["faulty"] = {
        "ok": is_ok,
        "log": log,
        "located": {x["id"]: x.hasGeometry() for x in errors},
    }
    seen["faulty"]["study"] = (out / "study.toml").read_text("utf-8")

    is_ok, log = run(SNAP="")
    assert is_ok, log
    reaches = user.named("Reaches · 氨氮: Against")
    seen["again"] = {"layers": user.layers(), "files": sorted(x.name for x in out.iterdir())}
    seen["again"]["shown"] = [x["氨氮_exceedance"] for x in reaches.getFeatures()]
    seen["again"]["own"] = [x["氨氮_exceedance"] for x in own.getFeatures()]

    reaches.startEditing()
    seen["result in editing"] = run()
    reaches.rollBack()
    with (out / "study.toml").open("a") as study:
        study.write("# my note\n")
    seen["edited study"] = run()
    seen["no unit"] = run(OUTPUT=f"{folder}/other", LOAD_UNIT=None)
    seen["two loads"] = run(LOAD_UNIT="g/s", CONCENTRATION="5 mg/L")
    rivers.setCrs(QgsCoordinateReferenceSystem())
    seen["no crs"] = run(CONCENTRATION="")

    Path(command).unlink()
    asked = []
    QMessageBox.question = lambda parent, title, text: asked.append(text) or QMessageBox.No
    seen["no command"] = [*run(), asked]
    dialog.close()
    outfalls.rollBack()
    return seen


def pickers(user, folder):
    """A product's fields are filled in, and are taken back when another layer is chosen."""
    fields = "field=hyriv_id:integer&field=next_down:integer&field=dis_av_cms:double"
    known = user.add(f"LineString?crs=EPSG:4326&{fields}&field=length_km:double", "a", "memory")
    known.dataProvider().addFeature(feature(known, "LineString(9 45, 9.1 45)", 1, 0, 2.0, 8.0))
    other = user.add("LineString?crs=EPSG:4326&field=dis_av_cms:double", "b", "memory")
    dialog = user.open("river_capacity", RIVERS=known.id())
    wrappers = dialog.mainWidget().wrappers
    names = ("RIVER_ID", "RIVER_TO", "FLOW_FIELD", "FLOW_UNIT", "LENGTH_UNIT")
    user.wait(lambda: wrappers["FLOW_FIELD"].parameterValue(), 60)
    filled = [wrappers[name].parameterValue() for name in names]
    dialog.setParameters({"RIVERS": other.id()})
    left = [wrappers[name].parameterValue() or None for name in names]
    dialog.close()
    return {"filled": filled, "left": left}


def project_alone(user, folder, project):
    """Opens a results project as a file, and steps through its time."""
    assert user.project.read(project)
    nodes = user.project.layerTreeRoot().findLayers()
    labels = user.draw([x.layer() for x in nodes if x.isVisible()], f"{folder}/map.png")
    timed = next(x.layer() for x in nodes if x.layer().temporalProperties().isActive())
    period = QgsTemporalUtils.calculateTemporalRangeForProject(user.project)
    frames = []
    for day in range(3):
        start = period.begin().addDays(day)
        user.draw(
            [timed], f"{folder}/frame.png", QgsDateTimeRange(start, start.addDays(1), True, False)
        )
        frames.append(QImage(f"{folder}/frame.png").pixelColor(200, 450).lightness())
    view = user.iface.mapCanvas().extent()
    return {
        "layers": user.layers(),
        "labels": labels,
        "period": [x.toString(Qt.ISODate) for x in (period.begin(), period.end())],
        "lightness": frames,
        "in view": view.contains(timed.extent()) and view.width() < 3 * timed.extent().width(),
    }


def run_into_the_open_project(user, study):
    dialog = user.open("run_study", STUDY=study, OUTPUT=user.project.homePath())
    is_ok, log = user.run(dialog)
    assert is_ok, log
    dialog.close()
    layers = user.layers()
    user.project.clear()
    return layers


def main(user, folder, command, study, project):
    seen = {"project": project_alone(user, folder, project)}
    quick = Path(command).with_name("quick")
    quick.touch()
    seen["run into it"] = run_into_the_open_project(user, study)
    quick.unlink()
    seen["pickers"] = pickers(user, folder)
    return seen | runs(user, folder, command)
