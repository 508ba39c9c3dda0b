"""Every model type, analysis and output. A new one needs only its line here."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from geomodel.analyses.apportionment.feature import Apportionment
from geomodel.analyses.calibration.feature import Calibration
from geomodel.analyses.capacity.feature import CapacityAnalysis
from geomodel.analyses.compliance.feature import Compliance
from geomodel.analyses.geography.feature import Geography
from geomodel.analyses.goodness_of_fit.feature import GoodnessOfFit
from geomodel.analyses.headroom.feature import HeadroomAnalysis
from geomodel.analyses.hydraulics.feature import Hydraulics
from geomodel.analyses.intervals.feature import PredictionIntervals
from geomodel.analyses.inventory.feature import Inventory
from geomodel.analyses.load_duration.feature import LoadDuration
from geomodel.analyses.own_results.feature import OwnResults
from geomodel.analyses.permit_limits.feature import PermitLimitAnalysis
from geomodel.analyses.permits.feature import Permits
from geomodel.analyses.profiles.feature import Profiles
from geomodel.analyses.replay.feature import ReplayChecks
from geomodel.analyses.risk.feature import Risk
from geomodel.analyses.samples.feature import Monitoring
from geomodel.analyses.sensitivity.feature import Sensitivity
from geomodel.analyses.siting.feature import Siting
from geomodel.analyses.spills.feature import Spills
from geomodel.analyses.station_loads.feature import StationLoads
from geomodel.analyses.tmdl.feature import Tmdl
from geomodel.analyses.toxicity.feature import Toxicity
from geomodel.analyses.uncertainty.feature import Uncertainty
from geomodel.analyses.what_if.feature import WhatIf
from geomodel.analyses.yields.feature import Yields
from geomodel.models.bay.feature import BayType
from geomodel.models.eutrophication.feature import EutrophicationType
from geomodel.models.layered_bay.feature import LayeredBayType
from geomodel.models.matrix.feature import MatrixType
from geomodel.models.multimedia.feature import FugacityType
from geomodel.models.river.feature import RiverType
from geomodel.models.unsteady_river.feature import UnsteadyRiverType
from geomodel.outputs.archive.feature import Archive
from geomodel.outputs.document.feature import Document
from geomodel.outputs.files.feature import Grids, Tables
from geomodel.outputs.plots.feature import Pictures
from geomodel.outputs.qgis_project.feature import QgisProject
from geomodel.outputs.report.feature import Report
from geomodel.project.analysis import Analysis
from geomodel.project.coupling import CoupledType
from geomodel.project.output import Output
from geomodel.project.project import ModelType
from geomodel.study.settings import Settings, settings_class

_RIVER = RiverType()
_FLOWING = UnsteadyRiverType()
_BAY = BayType()
_LAYERED = LayeredBayType()
_FUGACITY = FugacityType()

# A pollutant goes to the first that claims it.
MODEL_TYPES: tuple[ModelType, ...] = (
    MatrixType(),
    CoupledType(_FUGACITY, _BAY),
    CoupledType(_FUGACITY, _LAYERED),
    _FUGACITY,
    EutrophicationType(),
    CoupledType(_FLOWING, _BAY),
    CoupledType(_FLOWING, _LAYERED),
    _FLOWING,
    CoupledType(_RIVER, _BAY),
    CoupledType(_RIVER, _LAYERED),
    _RIVER,
    _BAY,
    _LAYERED,
)

# Their order is that of the results' columns and tables.
ANALYSES: tuple[Analysis, ...] = (
    Geography(),
    Inventory(),
    OwnResults(),
    Toxicity(),
    Monitoring(),
    StationLoads(),
    Compliance(),
    Hydraulics(),
    Spills(),
    Apportionment(),
    Yields(),
    Profiles(),
    LoadDuration(),
    HeadroomAnalysis(),
    CapacityAnalysis(),
    PredictionIntervals(),
    Tmdl(),
    PermitLimitAnalysis(),
    Risk(),
    Siting(),
    GoodnessOfFit(),
    Uncertainty(),
    Sensitivity(),
    Permits(),
    Calibration(),
    ReplayChecks(),
    WhatIf(),
)

OUTPUTS: tuple[Output, ...] = (
    Tables(),
    Grids(),
    QgisProject(),
    Pictures(),
    Report(),
    Document(),
    Archive(),
)


class Combination(NamedTuple):
    """A kind of model and a question, by their titles."""

    model: str
    question: str
    why_not: str  # empty if it is answered


def schema() -> type[Settings]:
    """Returns the class of a study's settings, with the tables of all that is registered."""
    return settings_class((*MODEL_TYPES, *ANALYSES, *OUTPUTS))


def analyses_of(settings: Settings) -> list[Analysis]:
    """Returns the analyses that a study asks for, each after those whose results it reads."""
    for number, analysis in enumerate(ANALYSES):
        earlier = {type(each) for each in ANALYSES[:number]}
        if late := set(analysis.after) - earlier:
            raise TypeError(f"{type(analysis).__name__} is registered before {late.pop().__name__}")
    return [analysis for analysis in ANALYSES if analysis.wanted(settings)]


def combinations() -> Iterator[Combination]:
    """Yields every kind of model with every question, for the manual's table and for the tests."""
    for model_type in MODEL_TYPES:
        for model in filter(None, (model_type.title, model_type.title_through_time)):
            for analysis in (each for each in ANALYSES if each.title):
                yield Combination(model, analysis.title, analysis.why_not(model_type))
