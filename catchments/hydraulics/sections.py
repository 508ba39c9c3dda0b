"""Cross-sections as tables by depth, so that trapezoids and surveyed shapes are one thing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from layers.arrays import Floats, Ints
from layers.compiling import njit, tight

_DEPTH, _AREA, _WIDTH, _WIDENING, _PERIMETER, _WETTING = range(6)
_SLOT = 0.1  # m: the least width, so that a dry bed can start to fill
_EVEN_DEPTHS = 24
_FLOODING = 0.06  # the share by which the area grows in a piece of a flooding bank


class Sections(NamedTuple):
    """In each piece of a section, width and wetted perimeter rise evenly. The last has no top."""

    first: Ints  # each section's first piece, and then the count of all
    pieces: Floats  # their depth, area, width, its rise, perimeter and its rise, at their foot


class Wetted(NamedTuple):
    """Some sections at some depths."""

    area: Floats  # m²
    width: Floats  # of the surface, m
    perimeter: Floats  # m

    @property
    def conveyance(self) -> Floats:
        """A R^(2/3), which Manning's formula multiplies by √slope / n."""
        return self.area * (self.area / self.perimeter) ** (2 / 3)


def trapezoids(width: Floats, side_slope: Floats) -> Sections:
    """Returns sections with a `width` at the bed (m), and banks of so much across for one up."""
    none = np.zeros(len(width))
    wetting = 2 * np.hypot(1, side_slope) + none
    pieces = np.column_stack([none, none, width, 2 * side_slope + none, width, wetting])
    return Sections(np.arange(len(width) + 1), pieces)


def surveyed(offset: Floats, level: Floats) -> Sections:
    """Returns one section from points across it (m), with walls at its two ends.

    Above a flat bank it conveys at least what the channel would between walls. Otherwise the bank
    would slow all of it, on coming under water.

    >>> ditch = surveyed(np.array([0.0, 2, 6, 8]), np.array([1.0, 0, 0, 1]))
    >>> wetted(ditch, np.zeros(2, int), np.array([0.5, 2.0])).area
    array([ 2.5, 14. ])
    """
    height = level - level.min()
    depth = np.union1d(height, np.linspace(0, max(height.max(), 1.0), _EVEN_DEPTHS))
    depth = np.union1d(depth, _flooding_depths(depth[1:], _measured(offset, height, depth)[1]))
    width, top = _measured(offset, height, depth)
    perimeter = np.append(width[0], top.area**2.5 / _conveyance(depth[1:], top) ** 1.5)
    widening = np.append((top.width - width[:-1]) / np.diff(depth), 0)
    wetting = np.append(np.diff(perimeter) / np.diff(depth), 2)
    pieces = np.column_stack([depth, np.append(0, top.area), width, widening, perimeter, wetting])
    return Sections(np.array([0, len(pieces)]), pieces)


def _measured(offset: Floats, height: Floats, depth: Floats) -> tuple[Floats, Wetted]:
    """Returns the width just above each depth, and the shape just below each but the first."""
    water = depth[:, None]
    low = np.minimum(height[:-1], height[1:])
    rise = np.maximum(np.abs(np.diff(height)), 1e-300)
    across = np.diff(offset)
    at_top = np.minimum(np.maximum(water - low, 0), rise) / rise
    at_foot = np.where((water >= low) & (rise < 1e-12), 1.0, at_top)
    width, top_width = (np.maximum(share @ across, _SLOT) for share in (at_foot, at_top[1:]))
    area = np.cumsum((width[:-1] + top_width) / 2 * np.diff(depth))
    walls = np.maximum(water[1:] - height[[0, -1]], 0).sum(axis=1)
    return width, Wetted(area, top_width, at_top[1:] @ np.hypot(across, np.diff(height)) + walls)


def _conveyance(depth: Floats, shape: Wetted) -> Floats:
    """Returns it at each depth: that of the whole, or of the part within a lower bank, if more."""
    wetting = np.append(np.diff(shape.perimeter) / np.diff(depth), 0)
    is_bank = 2 * wetting / shape.perimeter > 5 * shape.width / shape.area  # above it, it falls
    above = depth[:, None] - depth
    walls = np.maximum(above, 0)
    walled = Wetted(shape.area + shape.width * walls, shape.width, shape.perimeter + 2 * walls)
    within = np.where((above > 0) & is_bank, walled.conveyance, 0).max(axis=1)
    return np.maximum(shape.conveyance, within)


def _flooding_depths(depth: Floats, shape: Wetted) -> Floats:
    """Returns more depths where a bank floods: a long piece would let the conveyance sag."""
    growth = np.log(shape.area)
    area = np.exp(np.arange(growth[0], growth[-1], _FLOODING))
    is_flooding = _conveyance(depth, shape) > 1.001 * shape.conveyance
    return np.interp(area[is_flooding[np.searchsorted(shape.area, area)]], shape.area, depth)


def joined(parts: Sequence[Sections]) -> Sections:
    """Returns the sections of all the parts, numbered in turn."""
    counts = np.concatenate([np.diff(part.first) for part in parts])
    return Sections(np.append(0, counts.cumsum()), np.vstack([part.pieces for part in parts]))


@njit(cache=True, nogil=True, inline="always")
def inverse_cube_root(x: float) -> float:
    """Returns x^(−1/3) for an x above zero, to rounding, in a third of the library's time.

    A third of its exponent, taken from its bits, is within 4 %; Newton's method does the rest.
    """
    root = np.int64(0x553EF0FF289DD796 - np.float64(x).view(np.int64) // 3).view(np.float64)
    for _ in range(4):
        root += root * (1 - x * root * root * root) * (1 / 3)
    return root


@njit(cache=True, nogil=True, inline="always")
def shape_at(sections: Sections, section: int, depth: float) -> tuple[float, float, float, float]:
    """Returns a section's area, width, perimeter and the perimeter's rise with depth."""
    pieces = sections.pieces
    piece = sections.first[section]
    while piece + 1 < sections.first[section + 1] and depth > pieces[piece + 1, _DEPTH]:
        piece += 1
    above = depth - pieces[piece, _DEPTH]
    width = pieces[piece, _WIDTH] + pieces[piece, _WIDENING] * above
    return (
        pieces[piece, _AREA] + (pieces[piece, _WIDTH] + width) / 2 * above,
        width,
        pieces[piece, _PERIMETER] + pieces[piece, _WETTING] * above,
        pieces[piece, _WETTING],
    )


@tight
def _shapes(sections: Sections, section: Ints, depth: Floats, into: Floats) -> None:
    for row in range(len(depth)):
        for place in range(len(section)):
            area, width, perimeter, _ = shape_at(sections, section[place], depth[row, place])
            into[0, row, place] = area
            into[1, row, place] = width
            into[2, row, place] = perimeter


def wetted(sections: Sections, section: Ints, depth: Floats) -> Wetted:
    """Returns each `section` at its `depth` (m), which may have a row for each step."""
    rows = np.array(np.atleast_2d(depth), float, order="C")
    found = np.empty((3, *rows.shape))
    _shapes(sections, np.array(section, np.int64), rows, found)
    return Wetted(*found.reshape(3, *depth.shape))
