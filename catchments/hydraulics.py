"""Velocity, width and depth of a channel, from its flow and whichever of them are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from layers.arrays import Floats, ratio

# Coefficient and exponent of flow, in m and m³/s: the world-wide fits of Moody and Troutman (2002).
LAWS = {"width": (7.2, 0.5), "depth": (0.27, 0.39)}
Laws = dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Channel:
    """NaN stands for unknown."""

    velocity: Floats  # m/s
    width: Floats  # m
    depth: Floats  # m


def complete(known: Channel, flow: Floats, slope: Floats, roughness: Floats, laws: Laws) -> Channel:
    """Fill in what is unknown, so that flow (m³/s) = velocity × width × depth.

    The user's own `laws` come first. Width then comes from hydraulic geometry. Depth comes from
    Manning's formula for a wide channel,
    (n Q / (w √S))^0.6 with n in s/m^(1/3), where slope and roughness are known, and otherwise
    from hydraulic geometry.
    """
    by_law = {name: factor * flow**power for name, (factor, power) in (LAWS | laws).items()}
    given = {
        name: _first_known(x, *[by_law[name]] if name in laws else [])
        for name, x in vars(known).items()
    }
    known = Channel(**given)
    width = _first_known(known.width, ratio(flow, known.velocity * known.depth), by_law["width"])
    depth = _first_known(
        known.depth,
        ratio(flow, known.velocity * width),
        ratio(roughness * flow, width * np.sqrt(slope)) ** 0.6,
        by_law["depth"],
    )
    return Channel(_first_known(known.velocity, ratio(flow, width * depth)), width, depth)


def _first_known(*choices: Floats) -> Floats:
    found = np.full(len(choices[0]), np.nan)
    for choice in reversed(choices):
        found = np.where(choice > 0, choice, found)
    return found
