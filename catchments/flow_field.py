"""A record of moving water, which a flow solver writes and transport replays."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from layers.arrays import Floats, Ints, sum_by


@dataclass(frozen=True, eq=False)
class Faces:
    """The faces between cells. Flow is counted from `upper` to `lower`."""

    upper: Ints
    lower: Ints
    distance: Floats  # between the two cells' centres, m
    # The next face in line beyond each of the two cells, or -1 where the concentration may jump.
    above: Ints
    below: Ints

    @classmethod
    def of_network(cls, upper: Ints, lower: Ints, distance: Floats, fed: Ints) -> Faces:
        """Returns faces that are in line at a cell that has just two, unless it is `fed`.

        A weir has no distance.
        """
        ends = np.append(upper, lower)
        number = np.tile(np.arange(len(upper)), 2)
        of_cells = sum_by(ends, number, ends.max(initial=-1) + 1)
        other = np.where(np.bincount(ends)[ends] == 2, of_cells[ends].astype(int) - number, -1)
        other[(distance[other] == 0) | (distance[number] == 0) | np.isin(ends, fed)] = -1
        return cls(upper, lower, distance, *np.split(other, 2))


@dataclass(frozen=True, eq=False)
class FlowField:
    """Flows are means over each step, in m³/s, so that they account for every change of volume.

    Each array has a row for each step, and `volume` one more unless the steps are steady.

    Open water has columns of equal `layers`. Each column's cells are numbered in turn from the
    surface, and so are the faces between two columns. The faces between layers come last.
    """

    faces: Faces
    seconds: Floats
    volume: Floats  # of each cell at the start and end of each step, m³; above zero
    flow: Floats  # through each face
    mixing: Floats  # at each face: dispersion × area / distance
    openings: Ints  # the cell of each place at which water enters or leaves
    inflow: Floats  # at each; below zero for water that leaves its load behind
    outflow: Floats  # at each, with its cell's concentration
    layers: int = 0  # none for channels
    slivers: Ints = field(default_factory=lambda: np.zeros(0, int))  # columns cut small

    @property
    def cells(self) -> int:
        """How many it has."""
        return self.volume.shape[1]

    @property
    def level_faces(self) -> int:
        """How many faces do not lie between layers."""
        return len(self.faces.upper) - self.cells + self.cells // max(self.layers, 1)

    def by_column(self) -> FlowField:
        """Returns it with each column's layers as one cell."""
        layers = self.layers
        if layers <= 1:
            return self
        level = self.level_faces
        faces = self.faces
        upper, lower, above, below = (
            each[:level:layers] // layers
            for each in (faces.upper, faces.lower, faces.above, faces.below)
        )
        volume, flow, mixing = (
            each.reshape(len(each), -1, layers).sum(axis=2)
            for each in (self.volume, self.flow[:, :level], self.mixing[:, :level])
        )
        return replace(
            self,
            faces=Faces(upper, lower, faces.distance[:level:layers], above, below),
            volume=volume,
            flow=flow,
            mixing=mixing,
            openings=self.openings // layers,
            layers=1,
        )

    def imbalance(self) -> Floats:
        """Returns steps × cells: the water (m³) that the flows do not account for."""
        leaving = sum_by(self.faces.upper, self.flow, self.cells)
        entering = sum_by(self.faces.lower, self.flow, self.cells)
        net = sum_by(self.openings, self.inflow - self.outflow, self.cells) + entering - leaving
        return np.diff(self.volume, axis=0) - net * self.seconds[:, None]

    def mean(self) -> FlowField:
        """Returns its means in time, as one steady step."""
        total = self.seconds.sum()
        volume = (self.volume[1:] + self.volume[:-1]) / 2
        means = {
            name: (self.seconds @ values / total)[None]
            for name, values in (vars(self) | {"volume": volume}).items()
            if name in ("volume", "flow", "mixing", "inflow", "outflow")
        }
        return replace(self, seconds=np.array([total]), **means)

    def in_steps(self, count: int) -> FlowField:
        """Returns it with each step divided into so many equal ones."""
        rows = {
            name: getattr(self, name).repeat(count, axis=0)
            for name in ("flow", "mixing", "inflow", "outflow")
        }
        starts = np.linspace(self.volume[:-1], self.volume[1:], count, endpoint=False, axis=1)
        volume = np.vstack([starts.reshape(-1, self.cells), self.volume[-1:]])
        return replace(self, seconds=(self.seconds / count).repeat(count), volume=volume, **rows)

    def closed(self, outlets: Ints) -> FlowField:
        """Returns a cycle whose volumes return exactly, from one that nearly does.

        What a cell is left with goes to the openings that are `outlets`, where water moves most.
        Water with no outlet must have kept its volume.
        """
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import spsolve

        if self.layers > 1:
            return self._closed_by_column(outlets)
        faces = self.faces
        total = self.seconds.sum()
        left = self.volume[-1] - self.volume[0]
        ends = self.openings[outlets]
        moving = np.abs(self.flow).mean(axis=0)
        moving += 1e-9 * moving.max(initial=0) + 1e-30
        most = moving.max(initial=1e-30)
        draining = np.full(len(ends), most)
        tied = sparse.coo_array((moving, (faces.upper, faces.lower)), (self.cells, self.cells))
        tied = tied + tied.T
        own = tied.sum(axis=0) + sum_by(ends, draining, self.cells)
        body = connected_components(tied, directed=False)[1]
        first = np.unique(body, return_index=True)[1]
        own[first[~np.isin(body[first], body[ends])]] += most  # its head is arbitrary
        head = spsolve(sparse.csc_array(sparse.diags_array(own) - tied), left / total)
        inflow = self.inflow.copy()
        outflow = self.outflow.copy()
        net = outflow[:, outlets] - inflow[:, outlets] + draining * head[ends]
        exchanged = np.minimum(outflow, inflow)[:, outlets].clip(min=0)
        outflow[:, outlets] = net.clip(min=0) + exchanged
        inflow[:, outlets] = (-net).clip(min=0) + exchanged
        volume = self.volume - np.append(0, self.seconds.cumsum())[:, None] / total * left
        # A bed that is still draining would be left with less than nothing.
        volume += (self.volume.min(axis=0) - volume.min(axis=0)).clip(min=0)
        flow = self.flow + moving * (head[faces.upper] - head[faces.lower])
        return replace(self, volume=volume, flow=flow, inflow=inflow, outflow=outflow)

    def _closed_by_column(self, outlets: Ints) -> FlowField:
        """All the layers of an outlet are among the `outlets`, and take equal shares."""
        layers = self.layers
        columns = self.by_column()
        closed = columns.closed(outlets)
        flow = self.flow.copy()
        flow[:, : self.level_faces] += ((closed.flow - columns.flow) / layers).repeat(
            layers, axis=1
        )
        volume = (closed.volume / layers).repeat(layers, axis=1)
        return replace(self, volume=volume, flow=flow, inflow=closed.inflow, outflow=closed.outflow)
