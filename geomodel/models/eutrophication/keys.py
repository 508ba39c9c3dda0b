"""The keys of the eutrophication kinetics."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator

from geomodel.study import nutrient_pools as pools
from geomodel.study.fields import Distance, FeatureKeys, Section, Use, constant, varying
from geomodel.study.reactions import Salinity, known_name
from layers import units
from layers.quantities import Varying, read_constant


def _water(given: Any) -> dict[str, float]:
    """Returns the concentration of each given pool in mg/L, with all algae summed as PHYT."""
    if not isinstance(given, dict):
        raise ValueError('expected pools and their concentrations, as { NH4 = "0.1 mg/L" }')
    found = {
        known_name(name, [*pools.POOLS, *pools.ALGAL_GROUPS], "pools"): 1000
        * read_constant(x, units.CONCENTRATION).value
        for name, x in given.items()
    }
    return found | {"PHYT": sum(found.pop(name, 0.0) for name in ("PHYT", *pools.ALGAL_GROUPS))}


def _parameters(given: dict[str, float]) -> dict[str, float]:
    """Returns the given parameters by their known names, after checking their values."""
    found = {known_name(name, pools.PARAMETERS, "parameters"): x for name, x in given.items()}
    pools.check(pools.PARAMETERS | found)
    return found


Mixture = Annotated[dict[str, float], PlainValidator(_water)]


class BoxKeys(Section):
    """The keys of a closed, stirred box."""

    depth: Annotated[Distance, Field(gt=0)]
    temperature: Annotated[float, constant(units.TEMPERATURE)]
    duration: Annotated[float, constant(units.DURATION), Field(gt=0, le=100 * 365 * 86400)]
    initial: Mixture | None = None


class EutrophicationKeys(FeatureKeys):
    """The keys of the [eutrophication] table."""

    table = "eutrophication"

    kinetics: Literal["rca"] = "rca"
    light: Annotated[Varying, varying(units.LIGHT)]
    suspended_sediment: Annotated[Varying, varying(units.CONCENTRATION)]
    organic_matter: Annotated[Varying, varying(units.CONCENTRATION)] | None = None
    background: Mixture
    sea: Mixture | None = None
    salinity: Salinity = 0.0
    sea_salinity: Salinity | None = None
    parameters: Annotated[dict[str, float], AfterValidator(_parameters)] = Field(
        default_factory=dict
    )
    box: BoxKeys | None = None
    credit: bool = True

    @property
    def stands_alone(self) -> bool:
        return self.box is not None

    def varying_quantities(self) -> Iterator[Use]:
        for key in ("light", "suspended_sediment", "organic_matter"):
            quantity = getattr(self, key)
            yield Use("reaches", key, quantity)
            yield Use("bay", key, None if getattr(quantity, "by_id", True) else quantity)
