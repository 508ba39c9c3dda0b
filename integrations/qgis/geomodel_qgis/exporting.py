"""Copy a layer, as the user sees it in QGIS, into a file that the command can read."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Iterable

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureSink,
    QgsFeedback,
    QgsProcessingException,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from .processes import Cancelled


def require_crs(crs: Any, name: str) -> None:
    if not crs.isValid():
        raise QgsProcessingException(
            f'The layer "{name}" has no coordinate system (CRS), and geomodel does not guess one. '
            "Right-click the layer, choose Layer CRS > Set Layer CRS, and run again."
        )


def export_features(
    source: Any, features: Iterable[QgsFeature], path: Path, feedback: QgsFeedback | None = None
) -> int:
    """Writes features of a layer or source to a GeoPackage, and returns how many there were.

    Curves become short straight lines, and Z and M values are dropped.
    """
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    options.fileEncoding = "UTF-8"
    # The usual names would clash with a field called fid or geom.
    options.layerOptions = ["FID=geomodel_row", "GEOMETRY_NAME=geomodel_shape", "SPATIAL_INDEX=NO"]
    kind = QgsWkbTypes.flatType(QgsWkbTypes.linearType(source.wkbType()))
    if QgsWkbTypes.geometryType(kind) != QgsWkbTypes.GeometryType.PointGeometry:
        kind = QgsWkbTypes.multiType(kind)  # a shapefile mixes single and multiple parts
    crs = source.sourceCrs()
    context = QgsCoordinateTransformContext()
    writer = QgsVectorFileWriter.create(str(path), source.fields(), kind, crs, context, options)
    count = 0
    try:
        is_written = writer.hasError() == QgsVectorFileWriter.WriterError.NoError
        for feature in features if is_written else ():
            if feedback is not None and feedback.isCanceled():
                raise Cancelled
            is_written = writer.addFeature(_plain(feature), QgsFeatureSink.Flag.FastInsert)
            if not is_written:
                break
            count += 1
        if not is_written:
            cause = writer.errorMessage()
            raise QgsProcessingException(
                f'The layer "{source.sourceName()}" cannot be copied: {cause}'
            )
    finally:
        del writer  # closes the file
    return count


def _plain(feature: QgsFeature) -> QgsFeature:
    if feature.hasGeometry():
        shape = feature.geometry()
        if QgsWkbTypes.isCurvedType(shape.wkbType()):
            shape.convertToStraightSegment()
        shape.get().dropZValue()
        shape.get().dropMValue()
        feature.setGeometry(shape)
    return feature


def export_raster(layer: QgsRasterLayer, path: Path) -> None:
    """Writes a raster's values to a GeoTIFF, with the CRS that the layer has in QGIS."""
    provider = layer.dataProvider()
    if layer.providerType() != "gdal" or layer.bandCount() != 1:
        raise QgsProcessingException(
            f'The layer "{layer.name()}" must be a raster file with one band.'
        )
    pipe = QgsRasterPipe()
    pipe.set(provider.clone())
    size = provider.xSize(), provider.ySize()
    writer = QgsRasterFileWriter(str(path))
    status = writer.writeRaster(
        pipe, *size, provider.extent(), layer.crs(), QgsCoordinateTransformContext()
    )
    if status != QgsRasterFileWriter.WriterError.NoError:
        raise QgsProcessingException(f'The layer "{layer.name()}" cannot be copied to {path}.')
