"""The manual's pictures, of the river example. tools/make_qgis_pictures.py runs this."""

from qgis.core import QgsCoordinateReferenceSystem, QgsFeatureRequest
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtWidgets import QDockWidget, QToolBar, QTreeView


def arrange(user):
    window = user.iface.mainWindow()
    window.showNormal()
    window.resize(1250, 720)
    for toolbar in window.findChildren(QToolBar):
        if toolbar.parent() is window:
            toolbar.hide()
    docks = {dock.objectName(): dock for dock in window.findChildren(QDockWidget)}
    for name, dock in docks.items():
        dock.setVisible(name in ("Layers", "ProcessingToolbox"))
    window.resizeDocks([docks["Layers"], docks["ProcessingToolbox"]], [440, 250], Qt.Horizontal)
    tools = docks["ProcessingToolbox"].findChild(QTreeView)
    for row in range(tools.model().rowCount()):
        index = tools.model().index(row, 0)
        tools.setExpanded(index, index.data() == "geomodel")
        tools.setRowHidden(row, index.parent(), index.data() != "geomodel")
    return window


def main(user, folder, example):
    rivers = user.add(f"{example}/basin.gpkg|layername=reaches", "Rivers")
    address = QUrl.fromLocalFile(f"{example}/outfalls.csv").toString()
    outfalls = user.add(
        f"{address}?xField=lon&yField=lat&crs=EPSG:4326", "Outfalls", "delimitedtext"
    )
    given = {
        "RIVERS": rivers.id(),
        "RIVER_ID": "id",
        "FLOW_FIELD": "flow_m3_s",
        "FLOW_UNIT": "m3/s",
    }
    given |= {"OUTFALLS": outfalls.id(), "OUTFALL_ID": "name", "LOAD_FIELD": "nh3_t_yr"}
    given |= {"LOAD_UNIT": "t/yr", "POLLUTANT": "NH3-N", "STANDARD": "1 mg/L", "DECAY": "0.3 /day"}
    given |= {"BACKGROUND": "0.05 mg/L", "RIVER_NAME": "name", "VELOCITY": "0.3 m/s"}
    dialog = user.open("river_capacity", **given)
    dialog.resize(820, 1060)
    user.pause(3)
    dialog.grab().save(f"{folder}/river_capacity.png")
    is_ok, log = user.run(dialog)
    assert is_ok, log
    dialog.close()

    window = arrange(user)
    for layer in (rivers, outfalls):
        node = user.project.layerTreeRoot().findLayer(layer)
        node.setItemVisibilityChecked(False)
    user.project.setCrs(QgsCoordinateReferenceSystem("EPSG:32616"))
    user.pause(1)
    user.iface.mapCanvas().zoomToFullExtent()
    user.iface.messageBar().clearWidgets()
    user.pause(2)
    window.grab().save(f"{folder}/results.png")

    faulty = user.project.addMapLayer(outfalls.materialize(QgsFeatureRequest()))
    faulty.startEditing()
    faulty.translateFeature(2, 0.2, 0)
    faulty.translateFeature(5, 0, 0.2)
    dialog = user.open("river_capacity", **given | {"OUTFALLS": faulty.id()})
    is_ok, log = user.run(dialog)
    assert not is_ok, log
    dialog.close()
    table = user.iface.showAttributeTable(user.named("Input problems"))
    table.resize(1250, 190)
    user.pause(1)
    table.grab().save(f"{folder}/problems.png")
