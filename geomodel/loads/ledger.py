"""Every load of one pollutant, by sector, district, source and year."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from geomodel.loads.dischargers import Dischargers
from geomodel.loads.districts import Districts
from geomodel.loads.land_uses import numbers_among
from geomodel.loads.placing import AS_SOURCE, Entries
from geomodel.loads.sectors import SectorLoads
from layers.arrays import Floats, Ints, ratio, sum_by


@dataclass(frozen=True, eq=False)
class LoadInventory:
    """One pollutant's loads, as entries that each have a sector, a district and a source.

    -1 stands for no district, no source, or no land.
    """

    sectors: list[str]
    years: Ints  # the base year first
    shares: sparse.csr_array  # districts × sources: each district's share of a source's capacity
    sector: Ints
    district: Ints
    source: Ints
    use: Ints  # of the land, among the study's `LandUses`
    load: Floats  # entries × years, kg/s

    def of_sources(self, year: int = 0, *, sector: int | None = None) -> Floats:
        """Returns each source's load (kg/s), from one sector or all. `year` indexes `years`."""
        placed = (self.source >= 0) & (sector is None or self.sector == sector)
        return sum_by(self.source[placed], self.load[placed, year], self.shares.shape[1])

    def of_uses(self, uses: int, *, sector: int | None = None) -> sparse.csr_array:
        """Returns sources × land uses: the base year's load (kg/s), from one sector or all."""
        land = (self.use >= 0) & (sector is None or self.sector == sector)
        entries = self.load[land, 0], (self.source[land], self.use[land])
        return sparse.csr_array(entries, (self.shares.shape[1], uses))

    def with_entries(self, source: Ints, use: Ints, load: Floats) -> LoadInventory:
        """Returns it with more diffuse loads (kg/s), which do not grow."""
        added = Entries(use, np.full(len(source), AS_SOURCE), source, load)
        added = _in_districts(added, self.shares)
        return replace(
            self,
            sector=np.append(self.sector, np.full(len(added.row), len(self.sectors) - 1)),
            district=np.append(self.district, added.district),
            source=np.append(self.source, added.source),
            use=np.append(self.use, added.row),
            load=np.vstack([self.load, np.outer(added.share, np.ones(len(self.years)))]),
        )

    def times(self, factors: Floats, first_catchment: int) -> LoadInventory:
        """Returns it with each entry's load multiplied by its factor, in every year."""
        found = replace(self, load=self.load * factors[:, None])
        return replace(found, shares=_land_by_load(found, first_catchment))

    def in_year(self, year: int) -> LoadInventory:
        """Returns it with a planning year as its base year, and no other."""
        return replace(self, years=np.array([year]), load=self.load[:, self.years == year])

    def of_districts(self, counted: Floats, year: int = 0) -> Floats:
        """Returns each district's load (kg/s) over the sources that are `counted`.

        The last item of `counted` is for load with no source. `year` indexes `years`.
        """
        inside = self.district >= 0
        load = self.load[:, year] * counted[self.source]
        return sum_by(self.district[inside], load[inside], self.shares.shape[0])


def build_ledger(
    name: str,
    stated: Floats,
    sectors: dict[str, SectorLoads],
    dischargers: Dischargers,
    districts: Districts | None,
    years: Ints,
    diffuse: tuple[Entries, pd.Index],
    uses: pd.Index,
    kept: Floats | float = 1.0,
) -> LoadInventory:
    """Returns a pollutant's inventory, from its sectors and its `stated` loads.

    `stated` are each source's loads (kg/s) from the pollutant's own keys, which do not grow.
    `diffuse` divides the catchments' among land uses, which are numbered as in `uses`.
    Outfalls have `kept` a share of the sectors' loads.
    """
    factor = np.ones(len(dischargers) + 1)
    factor[: dischargers.first_catchment] = kept
    parts = [_loaded(sector.entries, sector.loads[name]) for sector in sectors.values()]
    parts = [replace(part, share=part.share * factor[part.source]) for part in parts]
    each = np.arange(dischargers.first_catchment)
    direct = Entries(each, np.full(len(each), AS_SOURCE), each, np.ones(len(each)))
    of_land, its_uses = diffuse
    parts += [_loaded(direct, stated), _loaded(of_land, stated[of_land.source])]
    of_rows = [numbers_among(uses, sector.uses) for sector in sectors.values()]
    of_rows += [np.full(len(each), -1), numbers_among(uses, its_uses)]

    shares = sparse.csr_array((0, len(dischargers)))
    if districts is not None:
        own = [_in_districts(part, districts.unshared) for part in parts]
        size = len(districts.layer) + 1
        present = sum(sum_by(part.district % size, part.share, size) for part in own)
        shares = districts.shares(name, np.asarray(present)[:-1])
    parts = [_in_districts(part, shares) for part in parts]
    factors = [
        sector.growth.factors(part.row, part.district, part.share > 0)
        for sector, part in zip(sectors.values(), parts, strict=False)
    ] + [np.ones(len(years))] * 2
    inventory = LoadInventory(
        sectors=[*sectors, "outfalls", "diffuse"],
        years=years,
        shares=shares,
        sector=np.repeat(np.arange(len(parts)), [len(part.row) for part in parts]),
        district=np.concatenate([part.district for part in parts]),
        source=np.concatenate([part.source for part in parts]),
        use=np.concatenate(
            [
                np.where(part.source >= dischargers.first_catchment, use[part.row], -1)
                for part, use in zip(parts, of_rows, strict=True)
            ]
        ),
        load=np.vstack([p.share[:, None] * f for p, f in zip(parts, factors, strict=True)]),
    )
    return replace(inventory, shares=_land_by_load(inventory, dischargers.first_catchment))


def _land_by_load(inventory: LoadInventory, first_catchment: int) -> sparse.csr_array:
    """Returns districts × sources, in which a catchment's capacity goes to districts as its load
    comes from them, or else by area.
    """
    whole = inventory.of_sources()
    whole[:first_catchment] = 0.0
    land = (inventory.source >= first_catchment) & (inventory.district >= 0)
    district = inventory.district[land]
    source = inventory.source[land]
    shares = ratio(inventory.load[land, 0], whole[source], 0.0)
    by_load = sparse.csr_array((shares, (district, source)), inventory.shares.shape)
    return by_load + inventory.shares @ sparse.diags_array((whole == 0) * 1.0)


def _loaded(entries: Entries, loads: Floats) -> Entries:
    """Returns the entries that carry any load, with that load (kg/s) in place of their share."""
    load = entries.share * loads[entries.row]
    return replace(entries, share=load).take(np.flatnonzero(load != 0))


def _in_districts(entries: Entries, shares: sparse.csr_array) -> Entries:
    """Divides entries that follow their source among its districts, by districts × sources."""
    key = np.where(entries.district == AS_SOURCE, entries.source, -1)
    return entries.spread(key, shares.T.tocsr(), "district")
