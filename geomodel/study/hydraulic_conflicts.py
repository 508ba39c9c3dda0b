"""What cannot go together among the keys of computed flow."""

from __future__ import annotations

from catchments.tides import PERIODS
from geomodel.study.settings import Conflicts, Settings
from layers.problems import suggestion


def of_hydraulics(settings: Settings) -> Conflicts:
    """Yields the place, cause and hint of each conflict."""
    section = settings.hydraulics
    if section is None:
        for table in ("weirs", "cross_sections"):
            if getattr(settings, table):
                yield f"[{table}]", "the flow is not computed", "Add a [hydraulics] table"
        return
    weirs = settings.weirs
    if not section.has_backwater:
        cause = "Muskingum-Cunge has no backwater"
        for where, given in (("[weirs]", weirs), ("[hydraulics] tide", section.tide)):
            if given:
                yield where, cause, 'Use method = "saint_venant"'
    has_datum = section.bed_top or section.bed_bottom or settings.cross_sections
    if settings.rivers and not (has_datum or settings.rivers.slope):
        hint = "Give `slope` in [rivers], or `bed_top` and `bed_bottom` in [hydraulics]"
        yield "[hydraulics]", "nothing says how the bed falls", hint
    for where, level, instead in (
        ("[hydraulics] outlet_level", section.outlet_level, "outlet_depth"),
        ("[weirs] crest", weirs and weirs.crest, "height"),
        ("[weirs] held_level", weirs and weirs.held_level, "held_depth"),
    ):
        if level and not has_datum:
            hint = f"Give `bed_bottom` in [hydraulics], at least at the outlet; or use `{instead}`"
            yield where, "a level needs the level of the bed, above the same datum", hint
    for name, constituent in section.tide.items():
        if constituent.period is None and name.upper() not in PERIODS:
            hint = f"Give its `period`. {suggestion(name, list(PERIODS), 'known ones')}"
            yield "[hydraulics.tide]", f'the constituent "{name}" is not known', hint
