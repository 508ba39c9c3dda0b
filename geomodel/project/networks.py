"""A study's rivers at their mean flows, as arrays."""

from __future__ import annotations

from geomodel.core.steady_network import SteadyNetwork
from geomodel.project.project import Project


def steady_networks(project: Project) -> dict[str, SteadyNetwork]:
    """Returns the network of each pollutant whose model has one, by name."""
    found = {}
    for group in project.groups:
        for name, model in zip(group.names, project.mean.models(group), strict=False):
            in_rivers = model.in_rivers()
            if in_rivers and (network := in_rivers.steady_network()):
                found[name] = network
    return found
