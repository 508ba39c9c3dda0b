"""Headroom, at the worst of the steps at which capacity holds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geomodel.capacity.headroom import Headroom, least
from geomodel.joint import Joint, either
from geomodel.loads.family import Family
from geomodel.results.naming import Naming
from geomodel.results.output import Output, notes
from geomodel.results.record import Record
from geomodel.timing.stepped import Stepped
from geomodel.water import Controlled
from layers.arrays import Floats


def describe_headroom(
    output: Output, family: Family, water: Controlled | None, records: dict[str, Record]
) -> None:
    members = [n for n, member in enumerate(family.members) if member.is_discharged]
    if water is None or not any(member.section.has_standard for member in family.members):
        return
    rooms: dict[int, Headroom] = {}
    ids: dict[int, pd.Series] = {}
    fields: dict[int, Floats] = {}
    for joint in (part for _, part in water.waters()) if isinstance(water, Stepped) else [water]:
        assert isinstance(joint, Joint)
        for member in members:
            if found := joint.reach_headroom(member):
                rooms[member], taken = least(rooms.get(member), found[0])
                ids[member] = either(ids.get(member), found[1], taken)
            if (field := joint.bay_headroom(member)) is not None:
                fields[member] = np.fmin(fields.get(member, field), field)
    for member, room in rooms.items():
        naming = Naming.of(family.members[member])
        note = notes(
            len(room.load),
            (room.not_enough, "removing all the load here would not be enough"),
            (np.isnan(room.load), "no control limits it"),
            (np.isnan(records[naming.pollutant].reaches.value), "dry"),
        )
        output.add(
            "reaches",
            naming.loads(headroom=room.load),
            naming.plains(limited_by=ids[member], note=note),
        )
    for member, field in fields.items():
        assert output.fields is not None
        naming = Naming.of(family.members[member])
        name, words = naming.plain("bay_headroom"), f"headroom of {naming.title}"
        output.fields.add(name, field * naming.per_kg_s, naming.load_unit, words, prefer=-field)
