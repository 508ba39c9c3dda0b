"""What readers call the things that studies and results name by a key."""

from __future__ import annotations

import re
from collections.abc import Sequence

from geomodel.core.variables import PollutantVariables
from layers.language import marked, say

RULES = {
    "max_total": marked("largest total"),
    "equal_percent": marked("equal percentage"),
    "equal_load": marked("equal load"),
    "equal_concentration": marked("equal concentration"),
    "proportional": marked("weighted shares"),
    "fair": marked("fair shares"),
    "least_cost": marked("least cost"),
    "equal_effort": marked("equal effort"),
    "gini": marked("limited inequality"),
}
MEDIA = {
    "air": marked("air"),
    "water": marked("water"),
    "dissolved": marked("filtered water"),
    "suspended": marked("suspended solids"),
    "soil": marked("soil"),
    "sediment": marked("sediment"),
    "fish": marked("fish"),
    "load": marked("load"),
}
PROCESSES = {  # that move or remove a chemical in the multimedia model
    "inflow": marked("inflow"),
    "emission": marked("emission"),
    "formation": marked("formation"),
    "from above": marked("inflow from upstream"),
    "from upwind": marked("air from upwind"),
    "absorption": marked("gas absorption"),
    "volatilisation": marked("volatilisation"),
    "rain": marked("washout by rain"),
    "wet deposition": marked("wet deposition"),
    "dry deposition": marked("dry deposition"),
    "runoff": marked("runoff"),
    "erosion": marked("erosion"),
    "diffusion": marked("diffusion"),
    "sedimentation": marked("sedimentation"),
    "resuspension": marked("resuspension"),
    "uptake": marked("uptake by fish"),
    "elimination": marked("elimination by fish"),
    "burial": marked("burial"),
    "harvest": marked("fish harvest"),
    "wind": marked("loss with the wind"),
    "to other units": marked("air to other units"),
    "outflow": marked("outflow"),
    "degradation": marked("degradation"),
}
_QUANTITIES = {
    "conc": marked("concentration"),
    "capacity": marked("capacity"),
    "load": marked("load"),
}
_PLACES = {"all sources": marked("all sources"), "the worst cell": marked("the worst cell")}
_CONVERSION = "conversion to "  # begins the process that makes a product
_PERIODS = {
    "all": marked("the whole run"),
    "before": marked("before the policy"),
    "after": marked("after the policy"),
}
_THRESHOLDS = {
    "acute": marked("the acute criterion"),
    "chronic": marked("the chronic criterion"),
    "pnec": marked("the no-effect level"),
    "hc5": marked("the level that harms 5 % of species"),
    "standard": marked("the standard"),
}
_KEYS = {  # the parts of a key's path that are no plain words, or that are often varied
    "diffuse_follows_flow": marked("load from land follows the flow"),
    "decay": marked("decay rate"),
    "theta": marked("temperature factor"),
    "diffuse": marked("load from land"),
    "becomes": marked("rate of change into"),
    "log_kow": marked("log Kow"),
    "log_koc": marked("log Koc"),
    "koc": marked("Koc"),
    "henry": marked("Henry's constant"),
    "half_life": marked("half-life"),
    "settling": marked("settling velocity"),
    "background": marked("background"),
    "boundary": marked("concentration upstream"),
    "concentration": marked("concentration in effluent"),
    "flow": marked("flow"),
    "velocity": marked("velocity"),
    "temperature": marked("temperature"),
    "dispersion": marked("dispersion"),
    "depth": marked("depth"),
    "rivers": marked("rivers"),
    "outfalls": marked("outfalls"),
    "lakes": marked("lakes"),
    "bay": marked("bay"),
    "units": marked("units"),
    "source": marked("production in the water"),
    "activity": marked("activity"),
    "coefficient": marked("load per unit of activity"),
    "removal": marked("share removed"),
    "delivered": marked("share delivered"),
    "standard": marked("standard"),
    "emission": marked("emission"),
    "initial": marked("initial concentration"),
    "bcf": marked("bioconcentration factor"),
    "vapour_pressure": marked("vapour pressure"),
    "diffusivity": marked("diffusivity"),
    "fish_elimination": marked("elimination rate of fish"),
    "koc_per_kow": marked("ratio of Koc to Kow"),
    "inflow": marked("inflow"),
    "outflow": marked("outflow"),
    "water_area": marked("area of the water"),
    "soil_area": marked("area of the soil"),
    "water_depth": marked("depth of the water"),
    "soil_depth": marked("depth of the soil"),
    "sediment_depth": marked("depth of the sediment"),
    "air_height": marked("height of the air"),
    "aerosol": marked("share of aerosol in air"),
    "suspended_solids": marked("share of solids in water"),
    "fish_fraction": marked("share of fish in water"),
    "soil_air": marked("share of air in soil"),
    "soil_water": marked("share of water in soil"),
    "soil_solids": marked("share of solids in soil"),
    "sediment_water": marked("share of water in sediment"),
    "sediment_solids": marked("share of solids in sediment"),
    "suspended_carbon": marked("organic carbon in suspended solids"),
    "soil_carbon": marked("organic carbon in soil"),
    "sediment_carbon": marked("organic carbon in sediment"),
    "suspended_density": marked("density of suspended solids"),
    "soil_density": marked("density of soil solids"),
    "sediment_density": marked("density of sediment solids"),
    "fish_density": marked("density of fish"),
    "air_film": marked("transfer velocity in air over water"),
    "water_film": marked("transfer velocity in water under air"),
    "soil_film": marked("transfer velocity in air over soil"),
    "sediment_film": marked("transfer velocity in water over sediment"),
    "soil_path": marked("diffusion path in soil"),
    "sediment_path": marked("diffusion path in sediment"),
    "rain": marked("rainfall"),
    "scavenging": marked("scavenging ratio"),
    "dry_deposition": marked("dry deposition"),
    "runoff": marked("runoff"),
    "erosion": marked("erosion"),
    "sedimentation": marked("sedimentation"),
    "resuspension": marked("resuspension"),
    "burial": marked("burial"),
    "fish_harvest": marked("fish harvest"),
}


def rule_in_words(rule: str) -> str:
    """Returns the name of a rule for sharing capacity.

    >>> rule_in_words("max_total")
    'largest total'
    """
    return say(RULES[rule]) if rule in RULES else rule


def medium_in_words(medium: str) -> str:
    """Returns the name of a compartment or medium."""
    return say(MEDIA[medium]) if medium in MEDIA else medium


def quantity_in_words(quantity: str) -> str:
    """Returns the name of a result that Monte Carlo runs or a sensitivity analysis watch.

    >>> quantity_in_words("conc"), quantity_in_words("dissolved")
    ('concentration', 'concentration in filtered water')
    """
    if quantity in _QUANTITIES:
        return say(_QUANTITIES[quantity])
    return say("concentration in {medium}", medium=medium_in_words(quantity))


def place_in_words(place: str) -> str:
    """Returns the place at which such a result is watched. Most have the user's own name."""
    return say(_PLACES[place]) if place in _PLACES else place


def process_in_words(process: str, namings: Sequence[PollutantVariables]) -> str:
    """Returns the name of a flux's process. That of a sector's load is the user's own.

    >>> process_in_words("from above", []), process_in_words("ships", [])
    ('inflow from upstream', 'ships')
    """
    for naming in namings:
        if process == _CONVERSION + naming.pollutant:
            return say("conversion to {product}", product=naming.title)
    return say(PROCESSES[process]) if process in PROCESSES else process.replace("_", " ")


def period_in_words(period: str) -> str:
    """Returns the name of one of the periods into which policies divide a run.

    >>> period_in_words("after"), period_in_words("from 2011-06-01")
    ('after the policy', 'from 2011-06-01')
    """
    if period in _PERIODS:
        return say(_PERIODS[period])
    side, _, date = period.partition(" ")
    return say("before {date}", date=date) if side == "before" else say("from {date}", date=date)


def threshold_in_words(key: str) -> str:
    """Returns what a risk quotient is taken against, given its key in a pollutant's `criteria`.

    >>> threshold_in_words("pnec"), threshold_in_words("drinking_water")
    ('the no-effect level', 'the criterion "drinking water"')
    """
    if key.lower() in _THRESHOLDS:
        return say(_THRESHOLDS[key.lower()])
    return say('the criterion "{name}"', name=key.replace("_", " "))


def parameter_in_words(path: str, namings: Sequence[PollutantVariables]) -> str:
    """Returns the path of a study's key as words, with pollutants by their titles.

    >>> parameter_in_words("rivers.flow", [])
    'rivers: flow'
    >>> parameter_in_words("pollutants.lindane.half_life.soil", [])
    'lindane: half-life in soil'
    >>> parameter_in_words("Rate no. 2", [])
    'Rate no. 2'
    """
    if " " in path.partition(".")[0]:  # a name that the user gave, since no table has a space
        return path
    parts = re.sub(r"^(pollutants|sectors|multimedia)\.", "", path).split(".")
    titles = {naming.pollutant: naming.title for naming in namings}
    known = _KEYS | MEDIA
    first, *rest = (
        titles.get(part) or (say(known[part]) if part in known else part.replace("_", " "))
        for part in parts
    )
    if len(parts) == 3 and parts[1] == "becomes":
        rest = [say("rate of change into {product}", product=rest[1])]
    elif len(parts) == 3 and parts[2] in MEDIA and parts[2] not in titles:
        rest = [say("{key} in {medium}", key=rest[0], medium=rest[1])]
    return say("{owner}: {key}", owner=first, key=" ".join(rest)) if rest else first
