"""A study, from a file or from objects in memory."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from geomodel.api import registry
from geomodel.api.checking import check_inputs
from geomodel.api.loaded import LoadedStudy
from geomodel.api.notebook import Finding, Findings
from geomodel.api.response import Response
from geomodel.api.solving import as_plain
from geomodel.domains.river.assembly import assemble
from geomodel.study.files import read_keys
from geomodel.study.inputs import Inputs
from geomodel.study.validation import validated
from layers.problems import ProblemLog, refusal

if TYPE_CHECKING:
    from catchments.network import Network


class Study:
    """A description of what to compute. It never changes: `replace` returns a new study.

    Args:
        keys: The keys of a study file. A table can have `data`, a DataFrame or GeoDataFrame,
            instead of `file`.
        folder: The folder from which the file paths start.
    """

    __slots__ = ("__weakref__", "_loaded")

    def __init__(self, keys: Mapping[str, Any], *, folder: str | PathLike[str] = ".") -> None:
        settings = validated(keys, "the study", Path(folder), registry.schema())
        self._loaded = LoadedStudy(settings, Path(folder).resolve())

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Study:
        """Read a study file. Its layers are not opened until it is run."""
        path = Path(path)
        keys, checksum = read_keys(path)
        settings = validated(keys, path.name, path.parent, registry.schema())
        return cls._of(LoadedStudy(settings, path.parent.resolve(), path, {path.name: checksum}))

    @classmethod
    def _of(cls, source: LoadedStudy) -> Study:
        study = cls.__new__(cls)
        study._loaded = source  # noqa: SLF001
        return study

    def check(self) -> list[Finding]:
        """Read the layers and list every problem, errors first, without solving anything.

        Each problem has a `severity`, `where`, `cause` and `hint`.

        >>> study.check()
        []
        >>> wrong = study.replace({"rivers.flow.column": "Q7"})
        >>> [problem.severity for problem in wrong.check()]
        ['error']
        """
        findings = ProblemLog()
        check_inputs(self._loaded.settings, self._loaded.folder, findings)
        return Findings.of(findings)

    def replace(self, changes: Mapping[str, Any]) -> Study:
        """Return a new study in which some keys have other values.

        `changes` gives each value by the dotted path of its key. None removes a key. A misspelt
        path, which would change nothing, raises `InputError`.

        >>> strict = study.replace({"pollutants.nh3.standard": "0.5 mg/L"})
        >>> geomodel.run(strict).reaches["nh3_exceedance"].round(6).tolist()
        [3.0, 2.0]
        """
        return self._of(self._loaded.changed(changes))

    def response(
        self,
        pollutant: str,
        *,
        of: str | None = None,
        at: Literal["control_points", "reaches", "units"] | None = None,
    ) -> Response:
        """Return how a pollutant's concentrations respond to each source's load.

        `at` says where the concentrations are read. The default is the control points, or the
        reaches or units if there are none. If several pollutants affect a product or oxygen, `of`
        names the one whose loads you mean.

        >>> study.response("nh3")
        <Response of nh3: 2 controls × 2 sources, in (mg/L)/(g/s)>
        """
        return Response(self._loaded, pollutant, of, at)

    def __repr__(self) -> str:
        settings = self._loaded.settings
        return f"<Study {settings.title!r} of {', '.join(settings.pollutants)}>"

    def _repr_html_(self) -> str:
        import tomlkit

        keys = tomlkit.dumps(_without_blanks(as_plain(self._loaded.settings.provenance.given)))
        return (
            f"<details><summary>{escape(repr(self))}</summary><pre>{escape(keys)}</pre></details>"
        )

    def __getstate__(self) -> dict[str, Any]:
        # Its settings are of a class that is made at run time, so they are checked anew.
        return vars(self._loaded) | {"settings": self._loaded.settings.provenance.given}

    def __setstate__(self, state: dict[str, Any]) -> None:
        settings = validated(state["settings"], "the study", state["folder"], registry.schema())
        self._loaded = LoadedStudy(settings, state["folder"], state["file"], state["checksums"])

    def network(self) -> Network:
        """Read the layers and return their `Network`, without computing any concentration."""
        from catchments.network import Network

        study = self._loaded
        if study.settings.rivers is None:
            raise refusal("the study", "has no network", "Add [rivers]")
        inputs = Inputs(study.settings, study.folder, ProblemLog(), all_columns=True)
        with inputs.findings.attempt():
            basin = assemble(inputs, None)
        inputs.findings.raise_errors()
        return Network(basin)


def _without_blanks(keys: Any) -> Any:
    if isinstance(keys, dict):
        return {key: _without_blanks(value) for key, value in keys.items() if value is not None}
    return keys


def loaded(study: Study | str | PathLike[str] | Mapping[str, Any]) -> LoadedStudy:
    """Returns a study from any of the forms in which `run` takes it."""
    if not isinstance(study, Study):
        study = Study(study) if isinstance(study, Mapping) else Study.read(study)
    return study._loaded  # noqa: SLF001  within its own module
