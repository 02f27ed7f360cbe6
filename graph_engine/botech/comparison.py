"""Makes several scenario files into the scenarios of one model.

The numbers that they change become parameters. All else must be the same in all of them.
"""

import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from graph_engine.botech.document import Names, Part, identifier
from graph_engine.botech.parts import Botech
from graph_engine.botech.read import about, read_botech
from graph_engine.botech.scenarios import Change, Changes, changed, read_scenario, value_at
from graph_engine.engine.settings import Settings
from graph_engine.spec.diagnostics import Problems
from graph_engine.spec.source import JsonPath, Source
from graph_engine.support.errors import UsageError
from graph_engine.support.words import listing

BASELINE = "baseline"


@dataclass(frozen=True, eq=False)
class Variant:
    """The model under one scenario. `word` is how the user named it, and `source` is None for the baseline."""

    word: str
    source: Source | None
    changes: Changes
    model: Botech

    @property
    def figures(self) -> Changes:
        return {path: change for path, change in self.changes.items() if path in self.model.figure_paths}

    @property
    def settings(self) -> Changes:
        return {path: change for path, change in self.changes.items() if path in self.model.setting_paths}


class Comparison:
    """`model` has what the scenarios share, and the file's own numbers."""

    def __init__(self, source: Source, plain: Botech, settings: Settings, problems: Problems) -> None:
        self._source, self._problems = source, problems
        baseline = Variant(BASELINE, None, {}, plain)
        words = dict.fromkeys(BASELINE if word.casefold() == BASELINE else word for word in settings.scenarios)
        self.variants = [baseline if word == BASELINE else self._read(word) for word in words]
        self.notices: list[str] = []
        structure = self._structure()
        if len(self.variants) == 1 and not structure:
            self.variants.insert(0, baseline)
        self.model = read_botech(changed(source, structure | self._settings(settings, words), problems), problems)

    @property
    def varied(self) -> set[JsonPath]:
        return {path for variant in self.variants for path in variant.figures}

    def scenarios(self, parameters: dict[JsonPath, str]) -> dict[str, Part]:
        """Each is labelled as the user named it, so that the same words repeat the run."""
        names, scenarios = Names([BASELINE]), dict[str, Part]()
        for variant in self.variants:
            if variant.source is None:
                scenarios[BASELINE] = {"description": "The model as its file stands."}
                continue
            for path, change in variant.figures.items():
                if path not in parameters:
                    hint = "No subroutine generates the node or runs the link that it is for."
                    self._problems.warning(change.at, "this value changes nothing", hint)
            scenarios[names.new(identifier(Path(variant.word).stem))] = {
                "label": variant.word,
                "description": about(variant.source, "label", "description"),
                "set": {parameters[path]: each.value for path, each in variant.figures.items() if path in parameters},
            }
        return scenarios

    def _read(self, word: str) -> Variant:
        path = Path(os.path.expanduser(word))  # noqa: PTH111 - Path.expanduser raises on an unknown user
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
            raise UsageError(
                f'There is no scenario file "{word}". A Botech model takes the paths of its scenario files, '
                f'and "{BASELINE}" for the model as it stands.'
            )
        source, changes = read_scenario(path, self._source, self._problems)
        # Only errors matter here: the model that they share is read again, with its warnings.
        own = Problems()
        return Variant(word, source, changes, read_botech(changed(self._source, changes, own), own))

    def _structure(self) -> dict[JsonPath, Change]:
        """The changes that are neither numbers, years nor countries."""
        each = [
            {
                path: change
                for path, change in variant.changes.items()
                if path not in variant.model.figure_paths | variant.model.setting_paths
                and change.value != value_at(self._source.data, path)
            }
            for variant in self.variants
        ]
        for variant, own in zip(self.variants, each, strict=True):
            for path, change in own.items():
                for other, theirs in zip(self.variants, each, strict=True):
                    if path not in theirs or theirs[path].value != change.value:
                        message = f"{variant.word} changes the model's structure here, and {other.word} differs"
                        hint = "Scenarios that run together may differ only in numbers. Run these one at a time."
                        self._problems.error(change.at, message, hint)
                        self._problems.raise_errors()
        return each[0]

    def _settings(self, settings: Settings, asked: Collection[str]) -> dict[JsonPath, Change]:
        """The years and countries that the files set, which hold for the whole comparison."""
        shared: dict[JsonPath, Change] = {}
        given = {"--country": bool(settings.countries), "--years": None not in settings.years}
        for variant in self.variants:
            for path, change in variant.settings.items():
                option = "--country" if isinstance(change.value, str) else "--years"
                if (first := shared.setdefault(path, change)).value != change.value and not given[option]:
                    message = f"this is {change.value}, but {first.at.source.name} has {first.value}"
                    hint = f"Scenarios are compared for the same country and years. Choose with {option}."
                    self._problems.error(change.at, message, hint)
        self._problems.raise_errors()
        moved = [path for path, change in shared.items() if change.value != value_at(self._source.data, path)]
        takers = [each.word for each in self.variants if each.word in asked and set(moved) - each.settings.keys()]
        if takers and not all(given.values()):
            self.notices.append(f"The years or country that another scenario file sets hold for {listing(takers)} too.")
        return shared
