"""Put results into the open project. Everything here must be called in the main thread."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from qgis import utils
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsDataProvider,
    QgsLayerDefinition,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProcessingException,
    QgsProject,
    QgsProviderRegistry,
    QgsRendererCategory,
    QgsTemporalUtils,
    QgsVectorLayer,
)

PROBLEMS_TITLE = "Input problems"
_LOADED_FROM = "geomodel/loaded_from"  # marks the nodes that a later run may replace
_ID_IN_RESULTS = "geomodel_layer_"  # how the ids of the layers in results.qgs start
_SEVERITIES = (("error", "Error", "#d7191c", "5"), ("warning", "Warning", "#fdae61", "3"))
_COLUMN_WIDTHS = {"where": 180, "id": 130, "cause": 480, "mend": 480}  # pixels
_PROBLEM_FIELDS = {
    "severity": "Severity",
    "where": "Where",
    "id": "Id of the feature",
    "cause": "Problem",
    "mend": "How to fix it",
}


class Held(NamedTuple):
    """A layer that has let go of its file."""

    layer_id: str
    source: str
    filter: str


def _file_of(layer: QgsMapLayer) -> Path | None:
    path = (
        QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    )
    return Path(path).resolve() if path else None


def _layers_on(project: QgsProject, files: list[Path]) -> list[QgsMapLayer]:
    wanted = {file.resolve() for file in files}
    return [layer for layer in project.mapLayers().values() if _file_of(layer) in wanted]


def release(project: QgsProject, files: list[Path]) -> list[Held]:
    """Closes the files, but keeps their layers with their styles and places in the project."""
    layers = _layers_on(project, files)
    for layer in layers:
        if isinstance(layer, QgsVectorLayer) and layer.isEditable():
            raise QgsProcessingException(
                f'The layer "{layer.name()}" is being edited, and this run would replace its file. '
                "Stop editing it, or choose another folder."
            )
    if layers and utils.iface is not None:
        utils.iface.mapCanvas().stopRendering()
    held = []
    for layer in layers:
        subset = layer.subsetString() if isinstance(layer, QgsVectorLayer) else ""
        held.append(Held(layer.id(), layer.source(), subset))
        _set_source(layer, "")
    return held


def reconnect(project: QgsProject, held: list[Held]) -> None:
    for each in held:
        layer = project.mapLayer(each.layer_id)
        if layer is not None:  # the user may have removed it meanwhile
            _set_source(layer, each.source)
            if each.filter:
                layer.setSubsetString(each.filter)
            layer.triggerRepaint()


def _set_source(layer: QgsMapLayer, source: str) -> None:
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(source, layer.name(), layer.providerType(), options, False)


def remove_earlier(project: QgsProject, file: Path) -> None:
    """Removes what was loaded from a file, but no layer that the user has put among it."""
    mark = str(file.resolve())
    is_open = bool(project.fileName()) and Path(project.fileName()).resolve() == file.resolve()

    def came_from_file(node: QgsLayerTreeNode) -> bool:
        if node.customProperty(_LOADED_FROM) == mark:
            return True
        if not is_open:
            return False
        if isinstance(node, QgsLayerTreeGroup):
            return any(map(came_from_file, node.children()))
        return node.layerId().startswith(_ID_IN_RESULTS)

    def remove_in(group: QgsLayerTreeGroup) -> None:
        for node in group.children():
            is_ours = came_from_file(node)
            if isinstance(node, QgsLayerTreeGroup):
                remove_in(node)
                if is_ours and not node.children():
                    group.removeChildNode(node)
            elif is_ours:
                layer_id = node.layerId()
                group.removeChildNode(node)
                project.removeMapLayer(layer_id)

    remove_in(project.layerTreeRoot())


def _add_on_top(project: QgsProject, node: QgsLayerTreeNode, file: Path) -> None:
    def mark(each: QgsLayerTreeNode) -> None:
        each.setCustomProperty(_LOADED_FROM, str(file.resolve()))
        for child in each.children():
            mark(child)

    mark(node)
    project.layerTreeRoot().insertChildNode(0, node)


def load_results(project: QgsProject, file: Path) -> None:
    """Adds the group of a results project, in place of the one that came from it before."""
    remove_earlier(project, file)
    if not file.exists():  # the study has no layers
        return
    holder = QgsLayerTreeGroup()
    is_loaded, message = QgsLayerDefinition.loadLayerDefinition(str(file), project, holder)
    if not is_loaded:
        raise QgsProcessingException(
            f"The results are written, but {file} cannot be loaded: {message}"
        )
    for group in holder.children():
        _add_on_top(project, group.clone(), file)
    _offer_time_range(project)


def _offer_time_range(project: QgsProject) -> None:
    """Sets the temporal controller to the project's period, unless the user is using it."""
    period = QgsTemporalUtils.calculateTemporalRangeForProject(project)
    controller = utils.iface.mapCanvas().temporalController() if utils.iface else None
    if (
        controller
        and period.begin().isValid()
        and not utils.iface.mapCanvas().mapSettings().isTemporal()
    ):
        project.timeSettings().setTemporalRange(period)
        controller.setTemporalExtents(period)


def load_problems(project: QgsProject, file: Path) -> None:
    layer = QgsVectorLayer(f"{file}|layername=problems", PROBLEMS_TITLE, "ogr")
    for name, alias in _PROBLEM_FIELDS.items():
        layer.setFieldAlias(layer.fields().indexOf(name), alias)
    table = layer.attributeTableConfig()
    columns = table.columns()
    for column in columns:
        column.hidden = column.name not in _PROBLEM_FIELDS
        column.width = _COLUMN_WIDTHS.get(column.name, -1)
    table.setColumns(columns)
    layer.setAttributeTableConfig(table)
    categories = []
    for value, label, colour, size in _SEVERITIES:
        symbol = QgsMarkerSymbol.createSimple({"name": "diamond", "color": colour, "size": size})
        categories.append(QgsRendererCategory(value, symbol, label))
    layer.setRenderer(QgsCategorizedSymbolRenderer("severity", categories))
    project.addMapLayer(layer, False)
    _add_on_top(project, QgsLayerTreeLayer(layer), file)
