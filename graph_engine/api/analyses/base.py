"""What every analysis returns: tidy tables, plots, and the record that repeats it."""

import html
import re
import shlex
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from graph_engine.analysis.catalog import ANALYSES
from graph_engine.analysis.common.study import Measure, Study
from graph_engine.analysis.common.tidy import Columns
from graph_engine.api.options import PathLike
from graph_engine.engine.preparing.run_record import command_words, input_files, run_record
from graph_engine.export import summary
from graph_engine.export.screen.analysis import Glance, fitted_tables
from graph_engine.export.screen.layout import LINES, Screen, blocks, filled, height, paragraphs
from graph_engine.export.screen.notes import grounds
from graph_engine.export.section import Decision, Section
from graph_engine.export.tables import save_table
from graph_engine.export.text import caveat_lines, frame_text, number_text, printable
from graph_engine.spec.model.caveats import caveats_for
from graph_engine.spec.model.headline import named_headline
from graph_engine.support.errors import UsageError
from graph_engine.support.resources import display_path
from graph_engine.support.words import listing, suggestion

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_REPORT_ROWS = 200
# Options that are given once for each of their values, which may hold commas.
_REPEATED = ("vary", "limit", "exclusive", "requires")


@dataclass(frozen=True, eq=False)
class Table:
    """A table that is made when first wanted. If the analysis is printed, so is `shown` of it, when given.

    A first screen has its `glance`, if that is not simply `shown` cut to fit. `gaps` says why cells are empty.
    A `preview` is a glance for which the table need not be made.
    """

    caption: str
    make: Callable[[], "pd.DataFrame"]
    shown: Callable[["pd.DataFrame"], "pd.DataFrame"] | None = None
    glance: Callable[["pd.DataFrame"], Glance] | None = None
    gaps: Callable[["pd.DataFrame"], list[str]] | None = None
    preview: Callable[[], Glance] | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    """A plot of the rows of `table`, with the labels of its axes."""

    caption: str
    table: str | Callable[[], "pd.DataFrame"]
    x: str = ""
    y: str = ""


class Analysis:
    """The result of an analysis, such as `compare` or `psa`."""

    def __init__(
        self,
        study: Study,
        command: str,
        options: Mapping[str, Any],
        tables: Mapping[str, Table],
        charts: Mapping[str, Chart],
        notices: Iterable[str] = (),
        findings: Callable[[], list[str]] = list,
    ) -> None:
        self._find = findings
        self._study, self._command, self._title = study, command, ANALYSES[command].title
        asked = {**asdict(study.question), **options}
        self._options = {key: value for key, value in asked.items() if _given(value)}
        self._tables, self._charts = dict(tables), charts
        self._focused: str | None = None
        self._files = [each.absolute() for each in (*input_files(study.setup), study.places.file) if each]
        self._made: dict[str, pd.DataFrame] = {}
        self._notices = tuple(dict.fromkeys([*study.setup.notices, *notices]))

    @property
    def tables(self) -> tuple[str, ...]:
        """The names that `to_frame` and `save` take. The first is the default."""
        return tuple(self._tables)

    @property
    def plots(self) -> tuple[str, ...]:
        """The kinds that `plot` takes. The first is the default."""
        return tuple(self._charts)

    @property
    def notices(self) -> tuple[str, ...]:
        """What a user should know before trusting the numbers."""
        return self._notices_of(None)

    def _notices_of(self, table: str | None) -> tuple[str, ...]:
        gaps = self._tables[self._named(table, self._tables, "table")].gaps
        return (*self._notices, *(gaps(self.to_frame(table)) if gaps else ()))

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the model's author wants every reader of these outputs to know."""
        return caveats_for(self._study.setup.spec, self._study.setup.outputs)

    @property
    def record(self) -> dict[str, Any]:
        """The version, the hashes of the model and data, and the settings: what repeats the analysis."""
        return self._record_of(self._focused)

    def _record_of(self, table: str | None) -> dict[str, Any]:
        options = {**self._options, **({"table": table} if table else {})}
        study, groups = self._study, self._study.places.file
        words = command_words(replace(study.setup, outputs=study.named_outputs))
        analysis = {
            "name": self._command,
            **options,
            "baseline": study.baseline,
            **({"cost": study.cost, "effect": study.effect} if study.cost else {}),
            **({"groups": {"file": display_path(groups), "sha256": study.places.sha256}} if groups else {}),
        }
        command = shlex.join(["graph-engine", self._command, *words, *_flags(options)])
        notices = list(self._notices_of(table))
        return {**run_record(study.setup), "analysis": analysis, "notices": notices, "command": command}

    def to_frame(self, table: str | None = None) -> "pd.DataFrame":
        """One of `tables`, tidy and at full precision."""
        name = self._named(table, self._tables, "table")
        if name not in self._made:
            self._made[name] = self._tables[name].make()
        return self._made[name].copy()

    def save(self, path: PathLike, *, table: str | None = None) -> list[Path]:
        """Write a table and the record, in the format that the name ends in. Returns the files written."""
        return save_table(self.to_frame(table), self._record_of(table or self._focused), Path(path), self._inputs())

    def plot(
        self,
        path: PathLike | None = None,
        *,
        kind: str | None = None,
        country: str | None = None,
        scenario: str | None = None,
        output: str | None = None,
    ) -> "Figure":
        """Draw one of `plots`, for all or for one country (or group), scenario or output. `path` saves it."""
        from graph_engine.export.plots.base import save_figure
        from graph_engine.export.plots.caveats import add_caveats

        figure = self._draw(self._named(kind, self._charts, "plot"), country, scenario, output)
        add_caveats(figure, caveats_for(self._study.setup.spec, [output]) if output else self.caveats)
        if path is not None:
            save_figure(figure, Path(path), self._inputs())
        return figure

    def _draw(
        self, kind: str, country: str | None = None, scenario: str | None = None, output: str | None = None
    ) -> "Figure":
        from graph_engine.export.plots.analyses import drawing

        chart = self._charts[kind]
        rows = self.to_frame(chart.table) if isinstance(chart.table, str) else chart.table()
        place = "group" if self._study.places.levels else "country"
        for column, wanted in {place: country, "scenario": scenario, "output": output}.items():
            known = list(rows[column].unique()) if column in rows else []
            if wanted is not None and wanted not in known:
                raise UsageError(f'This plot has no {column} "{wanted}". {suggestion(wanted, known)}')
            rows = rows if wanted is None else rows[rows[column] == wanted]
        return drawing.draw(self._command, kind, rows, self._study, chart.caption, chart.x, chart.y)

    def to_text(self, *, full: bool = False) -> str:
        """The first screen, as the command prints it. With `full`: every row and column, and the data used."""
        return str(self._screen(full=full))

    def __repr__(self) -> str:
        return self.to_text()

    def _screen(self, *, full: bool) -> Screen:
        setup = self._study.setup
        notes = paragraphs([grounds(setup), *self._notes()[1:]])
        if full or self._focused:
            tables = [
                f"{filled(caption)}\n{textwrap.indent(frame_text(rows), '  ')}" for caption, rows in self._shown()
            ]
            notes = "\n".join(filter(None, self._notes())) if full else notes
            return Screen(blocks([filled(self._heading()), *tables, notes]), self.caveats)
        glances = {name: each for name, each in self._glances().items() if each.length}
        unseen = [name for name in self._tables if name not in glances]
        options = {"--table": unseen, "--plot": self.plots}
        more = [f"{option} {listing(names, last='or')}" for option, names in options.items() if names]
        ending = "\n".join(filter(None, [notes, filled(f"For more: {'; '.join([*more, '--full'])}.")]))
        opening = [filled(self._heading()), paragraphs(self._findings()[-1:])]
        # An analysis that shows only the headline outputs has only their caveats to give.
        caveats = caveats_for(
            setup.spec, dict.fromkeys(name for each in glances.values() for name in each.outputs) or setup.outputs
        )
        room = LINES - 1 - height(str(Screen(blocks([*opening, ending]), caveats)))
        return Screen(blocks([*opening, fitted_tables(glances, setup.spec, room), ending]), caveats)

    def _glances(self) -> dict[str, Glance]:
        """What a first screen has of each table that is printed."""
        glances = {}
        for name, table in self._tables.items():
            if table.shown and table.preview:
                glances[name] = table.preview()
            elif table.shown:
                rows, keys = without_lone(table.shown(self.to_frame(name))), tuple(self._study.places.keys)
                own = table.glance(self.to_frame(name)) if table.glance else Glance(table.caption, rows, keys)
                glances[name] = replace(own, whole=len(rows))
        return glances

    def _findings(self) -> list[str]:
        """Sentences made from the numbers, for a report's brief. A first screen has the last, which concludes."""
        return self._find()

    def _repr_html_(self) -> str:
        tables = "".join(
            f"<p>{html.escape(caption)}</p>{rows.to_html(index=False, max_rows=60, float_format=number_text)}"
            for caption, rows in self._shown()
        )
        notes = html.escape("\n".join([*self._notes(), *caveat_lines(self.caveats)]))
        return f"<p><b>{html.escape(self._heading())}</b></p>{tables}<pre>{notes}</pre>"

    def _section(self) -> Section:
        tables = tuple(
            (caption + (f" The first {_REPORT_ROWS} of {len(rows):,} rows." if len(rows) > _REPORT_ROWS else ""), head)
            for caption, rows in self._shown()
            for head in [rows.head(_REPORT_ROWS)]
        )
        figures = tuple((chart.caption, self._draw(kind)) for kind, chart in self._charts.items())
        own = tuple(each for each in self.notices if each not in self._study.setup.notices)
        return Section(self._title, own, tables, figures, tuple(self._findings()), self._decision())

    def _decision(self) -> Decision | None:
        return None

    def _focus(self, table: str | None) -> None:
        """Make one table the default, and the only one printed."""
        if table is not None:
            self._focused = table
            own = self._tables.pop(self._named(table, self._tables, "table"))
            others = {name: replace(each, shown=None) for name, each in self._tables.items()}
            self._tables = {table: replace(own, shown=own.shown or (lambda rows: rows)), **others}

    def _shown(self) -> list[tuple[str, "pd.DataFrame"]]:
        shown = []
        for name, table in self._tables.items():
            if table.shown:
                rows = table.shown(self.to_frame(name))
                shown.append((table.caption, without_lone(rows)))
        return shown

    def _heading(self) -> str:
        return f"{self._title}: {summary.heading(self._study.setup)}"

    def _notes(self) -> list[str]:
        places = self._study.places
        lines = [summary.provenance_text(self._study.setup)]
        if places.levels:
            source = f" from {display_path(places.file)}" if places.file else ""
            source += f" ({'; '.join(places.notes)})" if places.notes else ""
            lines.append(
                f"Groups{source} add up their countries' totals; a derived output is worked out from the sums."
            )
        return [*lines, *map(printable, self.notices)]

    def _inputs(self) -> list[Path]:
        return self._files

    def _named(self, asked: str | None, known: Mapping[str, Any], noun: str) -> str:
        if asked is not None and asked not in known:
            raise UsageError(f'This {self._command} has no {noun} "{asked}". It has {listing(known)}.')
        return asked or next(iter(known))


def _given(value: Any) -> bool:
    return value is not None and value is not False and value not in ("", (), [], {})


def _flags(options: Mapping[str, Any]) -> list[str]:
    words = []
    for key, value in options.items():
        flag = "--" + key.replace("_", "-")
        if key == "range":
            words += [word for name, ends in value.items() for word in ("--range", f"{name}={ends[0]}:{ends[1]}")]
        elif key in _REPEATED:
            words += [word for each in value for word in (flag, each)]
        elif isinstance(value, tuple | list):
            words += [flag, (":" if key == "between" else ",").join(map(str, value))]
        else:
            words += [flag] if value is True else [flag, str(value)]
    return words


def outputs_text(study: Study, names: Iterable[str], by: tuple[str, ...] = ()) -> str:
    """A line for each output, saying what its numbers are, to follow a caption."""
    setup = replace(study.setup, by=by)
    return "".join(f"\n{summary.caption(setup.spec.outputs[name], setup)}." for name in names)


def leading_outputs(study: Study) -> tuple[str, ...]:
    """What a first screen shows: the outputs asked for, or the decision's, or else the headline's."""
    headline = tuple(each.output for each in named_headline(study.setup.spec) if each.output in study.setup.outputs)
    return study.setup.outputs if study.named_outputs or study.cost else headline or study.setup.outputs


def leading_rows(rows: "pd.DataFrame", study: Study) -> "pd.DataFrame":
    """The rows of `leading_outputs`, and those that are of no output."""
    return rows[rows["output"].isin([*leading_outputs(study), ""])]


def measure_text(study: Study, measure: Measure) -> str:
    """A measure with its unit, for a caption or an axis."""
    outputs = study.setup.spec.outputs
    if measure.output:
        against = f", difference from {study.baseline}" if measure.kind == "difference" else ""
        return f"{outputs[measure.output].title}{against} ({outputs[measure.output].unit})"
    if measure.kind == "icer":
        return f"ICER against {study.baseline} ({wtp_unit(study)})"
    return f"Net benefit against {study.baseline} ({outputs[study.cost].unit}), at {wtp_text(study)}"


def wtp_unit(study: Study) -> str:
    cost, effect = (study.setup.spec.outputs[name].unit for name in (study.cost, study.effect))
    one = re.fullmatch(r"(.*(?:year|ALY|death|case|episode|infection))s", effect)
    return f"{cost} per {one[1] if one else f'unit of {effect}'}{' averted' * (study.direction < 0)}"


def wtp_text(study: Study) -> str:
    assert study.wtp is not None
    named = study.question.wtp
    return f"a willingness to pay of {named if isinstance(named, str) else number_text(study.wtp[0])}"


def plane_axes(study: Study) -> tuple[str, str]:
    cost, effect = (study.setup.spec.outputs[name] for name in (study.cost, study.effect))
    change = "gain over" if study.direction > 0 else "fall from"
    return f"{effect.title}, {change} {study.baseline} ({effect.unit})", f"Extra cost ({cost.unit})"


def without_lone(rows: "pd.DataFrame") -> "pd.DataFrame":
    """For display, without the columns that say where, if there is only one place."""
    return rows.drop(columns=lone_keys(rows))


def lone_keys(rows: "Columns | pd.DataFrame") -> list[str]:
    return [key for key in ("country", "level") if key in rows and len(set(rows[key].tolist())) == 1]


def rows_with_values(rows: "pd.DataFrame", columns: list[str]) -> "pd.DataFrame":
    """For display, without the rows that have nothing to say, such as a ratio in the baseline."""
    kept = rows.dropna(subset=columns, how="all")
    return kept if len(kept) else rows
