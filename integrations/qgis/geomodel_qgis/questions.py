"""The kinds of question that a dialog asks. Each makes its parameters, and writes its study key."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Sequence

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .draft import Draft
from .exporting import export_features, export_raster, require_crs

Parameters = Sequence[QgsProcessingParameterDefinition]


@dataclass
class Answers:
    """What the user has filled in."""

    algorithm: QgsProcessingAlgorithm
    parameters: dict
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback

    def has(self, name: str) -> bool:
        value = self.parameters.get(name)
        return bool(value.strip() if isinstance(value, str) else value)

    def text(self, name: str) -> str:
        """Returns a parameter as text, which is empty if the algorithm has no such parameter."""
        if self.algorithm.parameterDefinition(name) is None:
            return ""
        return self.algorithm.parameterAsString(self.parameters, name, self.context)

    def title(self, name: str) -> str:
        return self.algorithm.parameterDefinition(name).description()

    def field(self, name: str, layer: str) -> str:
        """Returns the name of a chosen field, once it is sure that its layer is chosen too."""
        field = self.text(name)
        if field and not self.has(layer):
            raise self.refusal(name, f'needs the layer "{self.title(layer)}"')
        return field

    def refusal(self, name: str, fault: str) -> QgsProcessingException:
        return QgsProcessingException(f'"{self.title(name)}" ({name}) {fault}.')


def _picker(name: str, words: str, choices: Sequence[str]) -> QgsProcessingParameterEnum:
    """Returns a list with nothing chosen, whose value is the text itself and not its position."""
    return QgsProcessingParameterEnum(
        name, words, list(choices), optional=True, usesStaticStrings=True
    )


@dataclass(frozen=True)
class Question:
    name: str  # of the parameter
    key: str  # in the study, as a path
    words: str

    def parameters(self) -> Parameters:
        raise NotImplementedError

    def write(self, answers: Answers, draft: Draft) -> None:
        raise NotImplementedError

    def filled_from(self, value: Any) -> dict[str, str]:
        """Returns the parameters that would give its key this value."""
        return {}


@dataclass(frozen=True)
class Layer(Question):
    kinds: Sequence[Any] = ()  # of geometry
    is_required: bool = False

    def parameters(self) -> Parameters:
        optional = not self.is_required
        return [
            QgsProcessingParameterFeatureSource(
                self.name, self.words, list(self.kinds), optional=optional
            )
        ]

    def write(self, answers: Answers, draft: Draft) -> None:
        if not answers.has(self.name):
            return
        source = answers.algorithm.parameterAsSource(answers.parameters, self.name, answers.context)
        if source is None:
            raise answers.refusal(self.name, "cannot be opened")
        name = source.sourceName()
        require_crs(source.sourceCrs(), name)
        # QGIS may be set to skip invalid shapes. The command must see them, to repair or name them.
        every = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        features = source.getFeatures(QgsFeatureRequest(), every)
        path = draft.new_file(self.key, f"{self.name.lower()}.gpkg", name)
        count = export_features(source, features, path, answers.feedback)
        if not count:
            raise answers.refusal(
                self.name, f'has no features. Check the selection and filter of "{name}"'
            )
        answers.feedback.pushInfo(f'Features copied from "{name}" to {path.name}: {count}')


@dataclass(frozen=True)
class Raster(Question):
    units: Sequence[str] = ()

    def parameters(self) -> Parameters:
        return [
            QgsProcessingParameterRasterLayer(self.name, self.words, optional=True),
            _picker(f"{self.name}_UNIT", f"{self.words}: unit", self.units),
        ]

    def write(self, answers: Answers, draft: Draft) -> None:
        if not answers.has(self.name):
            return
        layer = answers.algorithm.parameterAsRasterLayer(
            answers.parameters, self.name, answers.context
        )
        if layer is None:
            raise answers.refusal(self.name, "cannot be opened")
        require_crs(layer.crs(), layer.name())
        export_raster(layer, draft.new_file(self.key, f"{self.name.lower()}.tif", layer.name()))
        draft.set(f"{self.key}.unit", _unit(answers, f"{self.name}_UNIT"))


@dataclass(frozen=True)
class Field(Question):
    """A field of ids or names."""

    layer: str = ""

    def parameters(self) -> Parameters:
        return [QgsProcessingParameterField(self.name, self.words, None, self.layer, optional=True)]

    def write(self, answers: Answers, draft: Draft) -> None:
        if answers.text(self.name):
            draft.set(self.key, answers.field(self.name, self.layer))

    def filled_from(self, value: Any) -> dict[str, str]:
        return {self.name: value}


@dataclass(frozen=True)
class Measured(Question):
    """A field of numbers, with its unit."""

    layer: str = ""
    units: Sequence[str] = ()

    def parameters(self) -> Parameters:
        words = f"{self.words}: field"
        return [
            QgsProcessingParameterField(
                f"{self.name}_FIELD", words, None, self.layer, optional=True
            ),
            _picker(f"{self.name}_UNIT", f"{self.words}: unit of the field", self.units),
        ]

    def write(self, answers: Answers, draft: Draft) -> None:
        field = answers.field(f"{self.name}_FIELD", self.layer)
        if field:
            draft.set(f"{self.key}.column", field)
            draft.set(f"{self.key}.unit", _unit(answers, f"{self.name}_UNIT"))

    def filled_from(self, value: Any) -> dict[str, str]:
        return {f"{self.name}_FIELD": value["column"], f"{self.name}_UNIT": value["unit"]}


def _unit(answers: Answers, name: str) -> str:
    if not answers.text(name):
        raise answers.refusal(name, "is not chosen, and geomodel does not guess a unit")
    return answers.text(name)


@dataclass(frozen=True)
class Value(Question):
    """Text, or one value with its unit. The command reads and checks it."""

    example: str = ""
    is_required: bool = False

    def parameters(self) -> Parameters:
        words = f"{self.words}, such as {self.example}" if self.example else self.words
        return [QgsProcessingParameterString(self.name, words, optional=not self.is_required)]

    def write(self, answers: Answers, draft: Draft) -> None:
        if answers.text(self.name).strip():
            draft.set(self.key, answers.text(self.name).strip())


@dataclass(frozen=True)
class Choice(Question):
    """With nothing chosen, the command's own default applies."""

    choices: Sequence[str] = ()

    def parameters(self) -> Parameters:
        return [_picker(self.name, self.words, self.choices)]

    def write(self, answers: Answers, draft: Draft) -> None:
        chosen = answers.text(self.name)
        if chosen:
            draft.set(self.key, {"yes": True, "no": False}.get(chosen, chosen))
