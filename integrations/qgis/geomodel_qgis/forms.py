"""The questions of the dialogs, and the study key that each one sets."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, Sequence

from qgis.core import QgsProcessing

from .questions import Choice, Field, Layer, Measured, Question, Raster, Value

POINTS = [QgsProcessing.SourceType.TypeVectorPoint]
LINES = [QgsProcessing.SourceType.TypeVectorLine]
POLYGONS = [QgsProcessing.SourceType.TypeVectorPolygon]

FLOWS = ("m3/s", "m3/h", "m3/d", "m3/yr", "L/s", "ML/d", "cfs", "MGD")
VELOCITIES = ("m/s", "cm/s", "km/d", "ft/s")
LENGTHS = ("m", "km", "ft", "mi")
DEPTHS = ("m", "ft")
VOLUMES = ("m3", "km3", "ML", "ft3")
LOADS = ("t/yr", "t/d", "kg/yr", "kg/d", "g/s", "lb/d", "lb/yr")
LOADS_PER_AREA = ("kg/ha/yr", "t/km2/yr", "lb/acre/yr")
CONCENTRATIONS = ("mg/L", "ug/L", "ng/L")
YES_OR_NO = ("yes", "no")
RULES = ("fair", "max_total", "equal_percent", "equal_load", "equal_concentration")


class Form(NamedTuple):
    main: Sequence[Question]
    advanced: Sequence[Question]


def joined(*forms: Form) -> Form:
    main = [question for form in forms for question in form.main]
    return Form(main, [question for form in forms for question in form.advanced])


def optional(form: Form) -> Form:
    """Returns a form that can be left empty."""
    main = [replace(x, is_required=False) if isinstance(x, Layer) else x for x in form.main]
    return Form(main, form.advanced)


def all_advanced(form: Form) -> Form:
    return Form([], [*form.main, *form.advanced])


_P = "pollutants.pollutant"

RIVERS = Form(
    [
        Layer("RIVERS", "rivers", "Rivers", LINES, is_required=True),
        Field("RIVER_ID", "rivers.id", "Rivers: id", "RIVERS"),
        Measured("FLOW", "rivers.flow", "River flow", "RIVERS", FLOWS),
        Measured("VELOCITY", "rivers.velocity", "Velocity", "RIVERS", VELOCITIES),
    ],
    [
        Field("RIVER_TO", "rivers.to", "Rivers: id of the next reach downstream", "RIVERS"),
        Field("FROM_NODE", "rivers.from_node", "Rivers: upstream node", "RIVERS"),
        Field("TO_NODE", "rivers.to_node", "Rivers: downstream node", "RIVERS"),
        Field("RIVER_NAME", "rivers.name", "Rivers: name", "RIVERS"),
        Choice(
            "DIRECTION",
            "rivers.direction",
            "Direction in which the lines are drawn",
            ("downstream", "upstream"),
        ),
        Measured("LENGTH", "rivers.length", "Reach length", "RIVERS", LENGTHS),
        Value("VELOCITY", "rivers.velocity", "One velocity for all rivers", "0.3 m/s"),
        Value("RUNOFF", "rivers.runoff", "Runoff, if there is no field of flows", "300 mm/yr"),
        Choice(
            "INCLUDES_EFFLUENT",
            "rivers.includes_effluent",
            "The river flows include the water of the outfalls",
            YES_OR_NO,
        ),
        Layer("CATCHMENTS", "catchments", "Catchments", POLYGONS),
        Field("CATCHMENT_ID", "catchments.id", "Catchments: id", "CATCHMENTS"),
        Field("CATCHMENT_REACH", "catchments.reach", "Catchments: id of the reach", "CATCHMENTS"),
        Value("DIFFUSE", f"{_P}.diffuse", "One diffuse load for all land", "2 kg/ha/yr"),
        Measured("DIFFUSE", f"{_P}.diffuse", "Diffuse load", "CATCHMENTS", LOADS + LOADS_PER_AREA),
        Layer("LAKES", "lakes", "Lakes", POLYGONS),
        Field("LAKE_ID", "lakes.id", "Lakes: id", "LAKES"),
        Measured("LAKE_VOLUME", "lakes.volume", "Lake volume", "LAKES", VOLUMES),
        Field("RIVER_LAKE", "rivers.lake.column", "Rivers: id of the lake", "RIVERS"),
        Measured(
            "RIVER_STANDARD", f"{_P}.standard", "Standard of each reach", "RIVERS", CONCENTRATIONS
        ),
        Field("OUTFALL_REACH", "outfalls.reach", "Outfalls: id of the reach", "OUTFALLS"),
    ],
)

BAY = Form(
    [
        Layer("BAY", "bay", "Water of the bay or lake", POLYGONS, is_required=True),
        Layer("OPEN_BOUNDARY", "bay.open_boundary", "Line where it is open to the sea", LINES),
        Value("DEPTH", "bay.depth", "One depth for all the water", "10 m"),
        Value("DISPERSION", "bay.dispersion", "Dispersion", "20 m2/s"),
        Value("TIDE", "bay.tide.M2.amplitude", "Amplitude of the M2 tide", "0.4 m"),
        Value("MIXING_RADIUS", "bay.mixing_radius", "Radius of the mixing zones", "500 m"),
    ],
    [
        Value("CELL", "bay.cell", "Size of the cells", "200 m"),
        Raster("DEPTH_RASTER", "bay.depth", "Raster of depths", DEPTHS),
        Layer("SOUNDINGS", "bay.depth", "Soundings", POINTS),
        Measured("SOUNDING", "bay.depth", "Depth of the soundings", "SOUNDINGS", DEPTHS),
        Choice(
            "ELEVATIONS",
            "bay.elevations",
            "The depths are heights, negative under water",
            YES_OR_NO,
        ),
        Layer("LAKE_OUTLET", "bay.outlet", "Line where a lake drains", LINES),
        Layer("LAND", "bay.land", "Land, to draw on the maps", POLYGONS),
    ],
)

OUTFALLS = Form(
    [
        Layer("OUTFALLS", "outfalls", "Outfalls", POINTS, is_required=True),
        Field("OUTFALL_ID", "outfalls.id", "Outfalls: id or name", "OUTFALLS"),
        Measured("LOAD", f"{_P}.load", "Load", "OUTFALLS", LOADS),
        Measured("OUTFALL_FLOW", "outfalls.flow", "Effluent flow", "OUTFALLS", FLOWS),
        Value(
            "CONCENTRATION",
            f"{_P}.concentration",
            "Instead of loads, one effluent concentration",
            "8 mg/L",
        ),
    ],
    [
        Measured(
            "CONCENTRATION",
            f"{_P}.concentration",
            "Effluent concentration",
            "OUTFALLS",
            CONCENTRATIONS,
        ),
        Value("LOAD", f"{_P}.load", "One load for every outfall", "10 t/yr"),
        Value("SNAP", "outfalls.snap", "Largest distance from an outfall to the water", "500 m"),
    ],
)

POLLUTANT = Form(
    [
        Value("POLLUTANT", f"{_P}.title", "Name of the pollutant", "NH3-N", is_required=True),
        Value("STANDARD", f"{_P}.standard", "Standard", "1 mg/L"),
        Value("DECAY", f"{_P}.decay", "Decay rate", "0.1 /day"),
        Value("BACKGROUND", f"{_P}.background", "Background concentration", "0.05 mg/L"),
    ],
    [
        Layer("ZONES", "zones", "Zones with their own standards", POLYGONS),
        Field("ZONE_ID", "zones.id", "Zones: id or name", "ZONES"),
        Measured(
            "ZONE_STANDARD", f"{_P}.standard", "Standard of each zone", "ZONES", CONCENTRATIONS
        ),
        Layer("CONTROL_POINTS", "control_points", "Control points", POINTS),
        Field(
            "CONTROL_POINT_ID", "control_points.id", "Control points: id or name", "CONTROL_POINTS"
        ),
        Layer("DISTRICTS", "districts", "Districts", POLYGONS),
        Field("DISTRICT_ID", "districts.id", "Districts: id or name", "DISTRICTS"),
        Choice("RULE", "capacity.rule", "Rule for sharing the capacity (default: fair)", RULES),
        Value("MARGIN", "capacity.margin", "Margin of safety", "10 %"),
        Value("TITLE", "title", "Title of the maps"),
        Choice("LANGUAGE", "report.language", "Language of the results", ("en", "zh")),
    ],
)

NEW_DISCHARGE = Form(
    [
        Value("NEW_LOAD", "siting.load.pollutant", "Load of the new discharge", "5 t/yr"),
        Layer("CANDIDATES", "candidates", "Candidate sites, if not all the water", POINTS),
        Field("CANDIDATE_ID", "candidates.id", "Candidate sites: id or name", "CANDIDATES"),
        Layer("EXCLUDED", "siting.excluded", "Areas where it may not go", POLYGONS),
    ],
    [
        Value(
            "NEW_CONCENTRATION",
            "siting.concentration.pollutant",
            "Instead of its load, the new discharge's concentration",
            "8 mg/L",
        ),
        Value("NEW_FLOW", "siting.flow", "Flow of the new discharge", "2000 m3/d"),
    ],
)

# Groups of parameters. Each group answers one question, in different ways.
STANDARDS = ("STANDARD", "RIVER_STANDARD_FIELD", "ZONE_STANDARD_FIELD")
LOADS_OF_OUTFALLS = ("LOAD_FIELD", "LOAD", "CONCENTRATION", "CONCENTRATION_FIELD")
NEW_LOADS = ("NEW_LOAD", "NEW_CONCENTRATION")
ALTERNATIVES = (
    STANDARDS,
    LOADS_OF_OUTFALLS,
    NEW_LOADS,
    ("VELOCITY", "VELOCITY_FIELD"),
    ("DIFFUSE", "DIFFUSE_FIELD"),
    ("DEPTH", "DEPTH_RASTER", "SOUNDINGS"),
)
