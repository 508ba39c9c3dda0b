"""A study's keys as a whole: the shared tables, and those that features add."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, ClassVar

from pydantic import Field, PrivateAttr, create_model, model_validator

from geomodel.study.bay import BayKeys
from geomodel.study.fields import FeatureKeys, Section
from geomodel.study.formats import UNSTATED_FORMAT, with_defaults
from geomodel.study.hydraulics import CrossSectionKeys, HydraulicsKeys, WeirKeys
from geomodel.study.measures import MeasureKeys
from geomodel.study.multimedia import ChemicalTableKeys, MultimediaKeys
from geomodel.study.planning import CapacityKeys, ZoneCapacityKeys
from geomodel.study.risk import BioassayKeys, Label, ReplicateKeys, SampleKeys, SsdKeys
from geomodel.study.scenarios import NOT_IN_SCENARIOS, ScenarioKeys
from geomodel.study.schema import (
    CatchmentKeys,
    ControlPointKeys,
    DistrictKeys,
    GaugeKeys,
    LakeKeys,
    LandCoverKeys,
    MeteredKeys,
    OutfallKeys,
    PollutantKeys,
    RiverKeys,
    TerrainKeys,
)
from geomodel.study.sectors import InventoryKeys, SectorKeys
from geomodel.study.sources import Placed, Source
from geomodel.study.timing import TimeKeys
from geomodel.study.uncertain import Uncertain

Conflicts = Iterator[tuple[str, str, str]]  # where, the cause, and a hint


class Feature:
    """A model type, an analysis or an output, with the tables that it adds to a study."""

    keys: tuple[type[FeatureKeys], ...] = ()

    def check(self, settings: Settings) -> Conflicts:
        """Yields what is wrong between its keys and the rest, before any file is opened."""
        return iter(())


@dataclass
class Provenance:
    """What a study's settings were made from."""

    given: dict[str, Any] = field(default_factory=dict)  # the keys as they were written
    central: dict[str, Any] = field(default_factory=dict)  # with each distribution's centre
    uncertain: list[Uncertain] = field(default_factory=list)
    scenario: ScenarioKeys | None = None  # if this is the study of one
    of_scenarios: dict[str, Settings] = field(default_factory=dict)


class Settings(Section):
    """The keys of a whole study file."""

    format: int = UNSTATED_FORMAT
    title: str = ""
    rivers: RiverKeys | None = None
    bay: BayKeys | None = None
    lakes: LakeKeys | None = None
    catchments: CatchmentKeys | None = None
    districts: DistrictKeys | None = None
    zones: Source | None = None
    terrain: TerrainKeys | None = None
    land_cover: LandCoverKeys | None = None
    outfalls: OutfallKeys | None = None
    control_points: ControlPointKeys | None = None
    intakes: MeteredKeys | None = None
    gauges: GaugeKeys | None = None
    hydraulics: HydraulicsKeys | None = None
    weirs: WeirKeys | None = None
    cross_sections: CrossSectionKeys | None = None
    pollutants: dict[str, PollutantKeys] = Field(default_factory=dict)
    inventory: InventoryKeys | None = None
    sectors: dict[str, SectorKeys] = Field(default_factory=dict)
    measures: dict[Label, MeasureKeys] = Field(default_factory=dict)
    capacity: CapacityKeys = CapacityKeys()
    zone_capacity: ZoneCapacityKeys | None = None
    time: TimeKeys | None = None
    samples: SampleKeys | None = None
    multimedia: MultimediaKeys | None = None
    chemicals: ChemicalTableKeys | None = None
    ssd: dict[Annotated[str, Field(pattern=r"^(\w[\w -]{0,29})?$")], SsdKeys] = Field(
        default_factory=dict
    )
    bioassays: dict[Label, BioassayKeys] = Field(default_factory=dict)
    replicates: ReplicateKeys | None = None
    scenarios: dict[Label, ScenarioKeys] = Field(default_factory=dict)
    candidates: Placed | None = None
    # A class that `settings_class` composes has the features' tables too.
    features: ClassVar[tuple[Feature, ...]] = ()
    _provenance: Provenance = PrivateAttr(default_factory=Provenance)

    @property
    def provenance(self) -> Provenance:
        return self._provenance

    @classmethod
    def scenario_tables(cls) -> list[str]:
        """Returns the tables that a scenario may change."""
        return [name for name in cls.model_fields if name not in NOT_IN_SCENARIOS]

    @property
    def feature_tables(self) -> list[FeatureKeys]:
        """The features' tables that this study has."""
        return [table for table in vars(self).values() if isinstance(table, FeatureKeys)]

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_its_format(cls, given: Any) -> Any:
        return with_defaults(given)

    @property
    def stands_alone(self) -> bool:
        """Whether it has work that needs no pollutants, and perhaps no water."""
        alone = any(table.stands_alone for table in self.feature_tables)
        return bool(alone or self.hydraulics or self.ssd or self.bioassays or self.replicates)

    @property
    def has_layers(self) -> bool:
        """Whether it has a bay whose flow is computed in layers."""
        return bool(self.bay and self.bay.depth_layers)

    @property
    def has_water(self) -> bool:
        """Whether it has rivers, a bay, a multimedia model or a feature's own water."""
        own = any(table.holds_water for table in self.feature_tables)
        return bool(self.rivers or self.bay or self.multimedia or own)

    @property
    def is_dynamic(self) -> bool:
        """Whether its rivers carry water and loads from one step to the next."""
        return bool(self.time and self.time.mode == "dynamic")

    @property
    def has_dispersion(self) -> bool:
        """Whether its rivers are solved in cells, since plug flow will not do for them."""
        section = self.hydraulics
        return bool(section and (self.is_dynamic or section.tide or section.dispersion))

    def has_costed_measures(self, pollutant: str) -> bool:
        """Returns whether the least cost may treat the land for a pollutant."""
        costed = (x for x in self.measures.values() if x.cost_per_ha and x.changes(pollutant))
        return "least_cost" in self.capacity.rules and any(costed)

    def in_media(self, name: str) -> bool:
        """Returns whether the multimedia model solves a pollutant; rivers may carry others."""
        if not self.multimedia:
            return False
        chemicals = [key for key, section in self.pollutants.items() if section.is_chemical]
        mixture = self.pollutants[name].mixture if name in self.pollutants else None
        parts = mixture if isinstance(mixture, dict | list) else ()
        is_chemical = any(each in chemicals for each in (name, *parts))
        return is_chemical or not (self.rivers and chemicals)


@cache
def settings_class(features: tuple[Feature, ...]) -> type[Settings]:
    """Returns `Settings` with a table for each of the features' keys."""
    tables: dict[str, Any] = {
        keys.table: (keys | None, None) for feature in features for keys in feature.keys
    }
    composed = create_model("Settings", __base__=Settings, **tables)
    composed.features = features
    return composed
