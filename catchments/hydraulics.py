"""Velocity, width and depth of a channel, from its flow and whichever of them are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from layers.arrays import Floats, ratio

# Coefficient and exponent of flow, in m and m³/s: the world-wide fits of Moody and Troutman (2002).
WIDTH_LAW = 7.2, 0.5
DEPTH_LAW = 0.27, 0.39


@dataclass(frozen=True, eq=False)
class Channel:
    """NaN stands for unknown."""

    velocity: Floats  # m/s
    width: Floats  # m
    depth: Floats  # m


def power_law(flow: Floats, law: tuple[float, float]) -> Floats:
    return law[0] * flow ** law[1]


def complete(known: Channel, flow: Floats, slope: Floats, roughness: Floats) -> Channel:
    """Fill in what is unknown, so that flow (m³/s) = velocity × width × depth.

    Width comes from hydraulic geometry. Depth comes from Manning's formula for a wide channel,
    (n Q / (w √S))^0.6 with n in s/m^(1/3), where slope and roughness are known, and otherwise
    from hydraulic geometry.
    """
    width = _first_known(
        known.width, ratio(flow, known.velocity * known.depth), power_law(flow, WIDTH_LAW)
    )
    depth = _first_known(
        known.depth,
        ratio(flow, known.velocity * width),
        ratio(roughness * flow, width * np.sqrt(slope)) ** 0.6,
        power_law(flow, DEPTH_LAW),
    )
    return Channel(_first_known(known.velocity, ratio(flow, width * depth)), width, depth)


def _first_known(*choices: Floats) -> Floats:
    found = np.full(len(choices[0]), np.nan)
    for choice in reversed(choices):
        found = np.where(choice > 0, choice, found)
    return found
