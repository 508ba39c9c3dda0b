"""A study's response to its loads, in the user's ids and units."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from geomodel.analyses.capacity.advice import advise_capacities
from geomodel.analyses.prediction.headroom import headroom_of
from geomodel.analyses.replay.log import CheckLog
from geomodel.analyses.replay.simulation import Replay
from geomodel.api.loaded import LoadedStudy
from geomodel.api.matrix_study import study_of_matrix
from geomodel.api.notebook import as_html
from geomodel.api.subject import Subject
from geomodel.core.adjoint import TooLargeError
from geomodel.project.design import DesignConditions
from layers.arrays import Floats
from layers.problems import refusal

if TYPE_CHECKING:
    import xarray as xr

Loads: TypeAlias = Mapping[Any, str | float] | pd.Series
_MOST_ENTRIES = 20_000_000
_MOST_SHOWN = 10_000


class Response:
    """How one pollutant's concentration at each control depends on each source's load.

    Get one from `Study.response` or `Response.from_matrix`. Loads are means in `load_unit`, and
    keep their patterns in time. Concentrations are in `concentration_unit`, at each control's worst
    step and worst point, as the results give them. All returned objects are copies.
    """

    __slots__ = ("_study", "_subject")

    def __init__(self, study: LoadedStudy, pollutant: str, of: str | None, at: str | None) -> None:
        self._study = study
        self._subject = Subject(study.project(), pollutant, of, at)
        _log(self._subject.replay)

    @classmethod
    def from_matrix(
        cls,
        frame: pd.DataFrame,
        *,
        unit: str,
        rest: str | Loads | None = None,
        standard: str | Loads | None = None,
        loads: str | Loads | None = None,
        load_unit: str = "t/yr",
        concentration_unit: str = "mg/L",
    ) -> Response:
        """Create a response from the matrix of another model.

        `frame` has a row for each control and a column for each source, in `unit`. `rest`,
        `standard` and the present `loads` are each one value with its unit, or one for each id.

        >>> frame = pd.DataFrame({"Mill": [0.5, 0.25]}, index=["Weir", "Bridge"])
        >>> response = Response.from_matrix(
        ...     frame, unit="s/m3", rest="0.2 mg/L", standard="1 mg/L", load_unit="g/s"
        ... )
        >>> response.headroom().round(6).to_dict()
        {'Mill': 1.6}
        """
        given = {"background": rest, "standard": standard, "load": loads}
        study = study_of_matrix(frame, unit, given, load_unit, concentration_unit)
        return cls(study, next(iter(study.settings.pollutants)), None, None)

    @property
    def load_unit(self) -> str:
        """The unit of its loads."""
        return self._subject.discharged.load_unit

    @property
    def concentration_unit(self) -> str:
        """The unit of its concentrations."""
        return self._subject.naming.concentration_unit

    @property
    def loads(self) -> pd.Series:
        """The present load of each source.

        >>> study.response("nh3").loads.round(6).to_dict()
        {'Mill': 3.0, 'Dairy': 1.0}
        """
        return self._by_source(self._subject.predictor.today, "load")

    @property
    def matrix(self) -> xr.DataArray:
        """The concentration that one unit of load adds, with dimensions `control` and `source`.

        With `rest`, it gives the present concentrations. For other loads use `predict`, because
        the worst step or point may move, and the model may not be linear.

        >>> study.response("nh3").matrix.sel(source="Mill").values.round(6).tolist()
        [0.5, 0.25]
        """
        import xarray as xr

        subject = self._subject
        values = self._effects(subject.predictor.today) / subject.discharged.per_kg_s
        values.flags.writeable = False
        coordinates = {"control": subject.controls.to_numpy(), "source": subject.sources.to_numpy()}
        attributes = {"units": self._unit}
        return xr.DataArray(values, coordinates, list(coordinates), "response", attributes)

    @property
    def rest(self) -> pd.Series:
        """The concentration at each control from the background, the land and other pollutants.

        >>> study.response("nh3").rest.to_dict()
        {'Weir': 0.0, 'Bridge': 0.0}
        """
        predictor = self._subject.predictor
        with _sized():
            rest = predictor.rest(predictor.today)
        return self._by_control(rest * self._subject.naming.per_kg_m3 + 0.0, "rest")

    def predict(self, loads: Loads | None = None) -> pd.Series:
        """Return each control's concentration, when some sources have other loads.

        A load is text with its unit, a percentage of the present load, or a number in `load_unit`.

        >>> study.response("nh3").predict({"Mill": "50 %"}).round(6).to_dict()
        {'Weir': 0.75, 'Bridge': 0.625}
        """
        subject = self._subject
        with _sized():
            found = subject.predictor.at(subject.read_loads(loads))
        return self._by_control(subject.naming.shown(found), subject.naming.pollutant)

    def contributions(self, loads: Loads | None = None) -> pd.DataFrame:
        """Return the concentration that each source causes at each control, without `rest`.

        >>> study.response("nh3").contributions().loc["Bridge"].round(6).to_dict()
        {'Mill': 0.75, 'Dairy': 0.25}
        """
        subject = self._subject
        kg_s = subject.read_loads(loads)
        return pd.DataFrame(self._effects(kg_s) * kg_s, subject.controls, subject.sources)

    def headroom(self) -> pd.Series:
        """Return the load that each source could add, if no other source added any.

        It protects all the study's controls, with its design flow and margin. It is negative if
        the source would have to cut, and NaN if nothing limits it.

        >>> study.response("nh3").headroom().round(6).to_dict()
        {'Mill': -1.0, 'Dairy': 0.0}
        """
        subject = self._subject
        subject.require_standard()
        with _sized():
            found = headroom_of(subject.replay, subject.predictor.chosen)
        return self._by_source(found, "headroom")

    def allocate(self, rule: str | None = None) -> pd.Series:
        """Return each source's capacity under a rule, as a run with that rule would give it.

        The capacities are verified with the full model. If a standard is still exceeded, a
        warning goes to the logger "geomodel".

        >>> study.response("nh3").allocate(rule="fair").round(6).to_dict()
        {'Mill': 2.0, 'Dairy': 2.0}
        """
        subject = self._subject
        subject.require_standard()
        section = self._study.settings.capacity
        # A key that only the study's own rules use would be refused as idle without them.
        kept = section.rules if section.weight or section.gini or section.base else []
        changes = {"capacity.rule": rule or section.rule, "capacity.compare": kept}
        project = self._study.changed(changes).project()
        name = subject.discharged.pollutant
        group = next(each for each in project.groups if name in each.names)
        replay = Replay(DesignConditions(project), group)
        plans = advise_capacities(replay, CheckLog(project.inputs.findings)).of_year
        project.inputs.findings.raise_errors()
        _log(replay, but=subject.replay)
        return self._by_source(plans[group.names.index(name)].capacity[subject.rows], "capacity")

    @property
    def _unit(self) -> str:
        return f"({self.concentration_unit})/({self.load_unit})"

    def _effects(self, loads: Floats) -> Floats:
        """Returns controls × sources, in the unit of concentration for each kg/s."""
        subject = self._subject
        if len(subject.controls) * len(subject.sources) > _MOST_ENTRIES:
            cause = f"{self!r} is too large to write out"
            raise refusal("response", cause, "Use `predict`, or give the study [control_points]")
        with _sized():
            matrix, rest = subject.predictor.tangent(loads)
        effects = matrix.toarray() * subject.naming.per_kg_m3 + 0.0
        effects[np.isnan(rest)] = np.nan
        return effects

    def _by_source(self, kg_s: Floats, name: str) -> pd.Series:
        found = pd.Series(
            kg_s * self._subject.discharged.per_kg_s, self._subject.sources, name=name
        )
        found.attrs["units"] = self.load_unit
        return found

    def _by_control(self, values: Floats, name: str) -> pd.Series:
        found = pd.Series(values, self._subject.controls, name=name)
        found.attrs["units"] = self.concentration_unit
        return found

    def __repr__(self) -> str:
        subject = self._subject
        size = f"{len(subject.controls):,} controls × {len(subject.sources):,} sources"
        of = "" if subject.naming == subject.discharged else f" to {subject.discharged.pollutant}"
        return f"<Response of {subject.naming.pollutant}{of}: {size}, in {self._unit}>"

    def _repr_html_(self) -> str:
        subject = self._subject
        heading = f"<p>{escape(repr(self)[1:-1])}</p>"
        if len(subject.controls) * len(subject.sources) > _MOST_SHOWN:
            return heading
        return heading + as_html(self.matrix.to_pandas(), most_rows=20)


@contextmanager
def _sized() -> Iterator[None]:
    try:
        yield
    except TooLargeError:
        cause = "there are too many sources, places and steps to solve the response of each"
        raise refusal("response", cause, "Try each load with `Study.replace` and `run`") from None


def _log(replay: Replay, but: Replay | None = None) -> None:
    """Logs a project's warnings, as a run does, `but` for those that another has had."""
    known = but.conditions.project.inputs.findings.warnings if but else []
    for problem in replay.conditions.project.inputs.findings.warnings:
        if problem not in known:
            logging.getLogger("geomodel").warning(str(problem))
