"""The report: one HTML file that needs no network. Its sentences and charts are those of the pages."""

import datetime as dt
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from lrhurdle.analysis.explore import rowmap
from lrhurdle.analysis.explore.components import TRAIT_ROWS, component_finding, find_traits, shown_components
from lrhurdle.analysis.explore.misfits import worst_rows
from lrhurdle.analysis.explore.selection import number_text
from lrhurdle.analysis.fits import Fit
from lrhurdle.analysis.honoured import unhonoured
from lrhurdle.analysis.missingness.detection import detection_view
from lrhurdle.analysis.missingness.diagnosis import diagnose_table
from lrhurdle.analysis.profile import BEYOND, profile
from lrhurdle.analysis.ranks import breakdown, findings, highlights
from lrhurdle.analysis.redundancy import copies_sentence
from lrhurdle.analysis.reuse import component_names, score_rows
from lrhurdle.analysis.roc import column_roc
from lrhurdle.analysis.settings import MODELS, Settings
from lrhurdle.columns.copies import find_copies, find_derived, find_recodings
from lrhurdle.columns.frames import sample_rows
from lrhurdle.columns.suggest import review_columns
from lrhurdle.examples import EXAMPLES
from lrhurdle.phrases import counted
from lrhurdle.plots.detection import detection_figure
from lrhurdle.plots.diagnosis import rate_profile
from lrhurdle.plots.explore import MOST_HEAT_COMPONENTS, loadings_figure, map_figure
from lrhurdle.plots.ranks import rank_figure
from lrhurdle.plots.roc import roc_figure
from lrhurdle.plots.similarity import MOST_BARS, distance_figure
from lrhurdle.progress import Progress, silent, step
from lrhurdle.reports import methods
from lrhurdle.reports.origin import Origin

_MOST_TABLE_ROWS, _MOST_ROCS, _MOST_NOTES, _MOST_MISFITS = 200, 20, 20, 10
# So few are drawn as SVG, which prints, and needs no graphics card.
_MOST_POINTS = 2_500
_SHARES = ("Zeros", "Blanks", BEYOND, "Loss explained", "Misclassified", "By guessing")


class Section(NamedTuple):
    title: str
    #: The answer, which the summary repeats.
    finding: str
    #: Sentences, figures and tables.
    body: list[Any]
    terms: tuple[str, ...] = ()


def report_html(
    table: pd.DataFrame,
    settings: Settings,
    fit: Fit,
    origin: Origin,
    glossary: Mapping[str, str],
    progress: Progress = silent,
) -> str:
    """`glossary` gives the meaning of each term that the sections use."""
    suggestions = review_columns(table[list(settings.columns)])
    copies = find_recodings(table, settings.columns)
    warnings = [
        unhonoured(settings, suggestions),
        findings.convergence_warning(fit),
        *findings.fit_warnings(fit),
        *fit.search.cautions,
    ]
    results = [
        _ranks(settings, fit),
        *_hurdles(table, settings, fit, copies, step(progress, 0, 4)),
        *_similarity(table, fit, copies),
        *_components(table, fit, step(progress, 1, 4)),
        _misfits(table, fit, step(progress, 2, 4)),
        *_blanks(table, settings, step(progress, 3, 4)),
    ]
    chosen = [methods.model_settings(settings, fit), methods.column_settings(table, settings)]
    sections = [
        _data(table, settings, origin),
        Section("Settings", "", chosen, ("k", "γ", "loss", "ν", "hurdle", "full hurdle")),
        *results,
    ]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string((files(__package__) / "report.html").read_text(encoding="utf-8"))
    return template.render(
        name=origin.name,
        date=dt.date.today().isoformat(),
        summary=[section.finding for section in sections if section.finding],
        model=MODELS[settings.model],
        warnings=list(filter(None, warnings)),
        sections=[section._replace(body=list(map(_block, section.body))) for section in sections],
        glossary=glossary,
        methods=methods.methods_paragraph(table, settings, fit),
        references=methods.REFERENCES,
        plotly=get_plotlyjs(),
    )


def _data(table: pd.DataFrame, settings: Settings, origin: Origin) -> Section:
    shares = profile(table)
    blank = shares["Blanks"].mean()
    finding = (
        f"The table has {counted(len(table), 'row')} and {counted(table.shape[1], 'column')}, of which "
        f"the model uses {len(settings.columns):,}. "
        + (f"Of its cells, {number_text(100 * blank, 2)}% are blank." if blank else "No cell is blank.")
    )
    notes = list(origin.notes[:_MOST_NOTES])
    if len(origin.notes) > _MOST_NOTES:
        notes.append(f"The app's Data page has {counted(len(origin.notes) - _MOST_NOTES, 'more note')}.")
    # The modelled columns come first, so that they are the originals.
    if copies := find_copies(table, dict.fromkeys([*settings.columns, *table.columns])):
        notes.append(copies_sentence(copies))
    if derived := find_derived(table, [*settings.columns, *settings.supplementary]):
        notes.append(copies_sentence(derived, "is derived from"))
    if origin.example:
        notes += [EXAMPLES[origin.example].description, f"Source: {EXAMPLES[origin.example].credit}"]
    return Section("The data", finding, [" ".join(notes), shares])


def _ranks(settings: Settings, fit: Fit) -> Section:
    curves = {MODELS[settings.model]: fit.search.curves}
    figure = rank_figure(curves, "loss_explained", findings.rank_marks(fit))
    body = [figure, " ".join(findings.curve_notes(fit)), breakdown.loss_by_column(fit.chosen, fit.model)]
    terms = ("loss explained", "hidden cells", "fitted cells", "weighted SSE")
    return Section("How many components does the table need?", findings.loss_finding(fit), body, terms)


def _hurdles(
    table: pd.DataFrame, settings: Settings, fit: Fit, copies: highlights.Copies, progress: Progress
) -> Iterator[Section]:
    label, hurdles = MODELS[settings.model], breakdown.hurdle_columns(fit.model.columns_)
    if not breakdown.hurdles_to_predict(table, hurdles):
        return
    figure = rank_figure({label: fit.search.curves}, "misclassification", findings.rank_marks(fit))
    counts = breakdown.misclassification_by_column(fit.chosen, fit.model, hidden=True)
    yield Section(
        "Does the model know which cells are special?",
        findings.misclassification_finding(fit),
        [figure, "By column, on hidden cells:", counts],
        ("misclassification", "guessing"),
    )
    names, rocs = highlights.hurdles_by_interest(fit, table, copies)[:_MOST_ROCS], {}
    for done, name in enumerate(names):
        progress(done / len(names), "Predicting each column from the others")
        rocs[name] = column_roc(fit.model, table, name)
    notes = [
        "The masked curve scores each row without the column. The in-sample curve has seen the answer.",
        f"The table has the best predicted {len(names)} of {len(hurdles):,} hurdle columns."
        * (len(names) < len(hurdles)),
    ]
    yield Section(
        "How well can special cells be predicted?",
        findings.roc_finding(fit, names[0], rocs[names[0]], copies),
        [roc_figure(rocs[names[0]], label), " ".join(notes), breakdown.auc_by_column(rocs, hurdles)],
        ("ROC curve", "AUC"),
    )


def _similarity(table: pd.DataFrame, fit: Fit, copies: highlights.Copies) -> Iterator[Section]:
    if len(breakdown.vector_names(fit.model)) > 1:
        vector = highlights.opening_vector(fit, table, copies)
        unpredicted = breakdown.unpredicted_vectors(fit.chosen, fit.model, copies)
        similar = breakdown.similarity_to(fit.model, *vector, unpredicted)
        yield Section(
            "Which columns go together?",
            findings.similarity_finding(fit, vector, copies),
            [distance_figure(breakdown.worth_drawing(similar, MOST_BARS))],
            ("loadings", "distance d"),
        )


def _components(table: pd.DataFrame, fit: Fit, progress: Progress) -> Iterator[Section]:
    model, components = fit.model, shown_components(fit)
    rows = table.iloc[sample_rows(len(table), TRAIT_ROWS)]
    scores = score_rows(model, rows, progress)
    traits = find_traits(model, rows, scores)
    first, *others = (component_finding(traits, component) for component in components)
    maps = [
        loadings_figure(traits, components[start:][:MOST_HEAT_COMPONENTS])
        for start in components[::MOST_HEAT_COMPONENTS]
    ]
    key = "Blue rises with the component, and orange falls. Under “whether”, blue is towards special."
    yield Section("What does each component stand for?", first, [*others, *maps, key])
    if fit.k > 1:
        drawn = sample_rows(len(table), _MOST_POINTS)
        across, up = component_names(2)
        points = rowmap.plane(model.transform(table.iloc[drawn]), 0, 1)
        figure = map_figure(points, drawn, (across, up), arrows=rowmap.loading_arrows(traits, 0, 1))
        note = "Each point is a row. An arrow points the way in which a column grows."
        note += f" The map shows a random sample of {len(drawn):,} rows." * (len(drawn) < len(table))
        yield Section(
            "Where do the rows lie?", "", [figure.update_layout(dragmode="zoom"), note], ("scores",)
        )


def _misfits(table: pd.DataFrame, fit: Fit, progress: Progress) -> Section:
    misfits = worst_rows(fit.model, table, progress)
    body = [] if misfits.rows.empty else [misfits.rows.iloc[:_MOST_MISFITS, :3]]
    return Section("Which rows fit worst?", misfits.finding, body)


def _blanks(table: pd.DataFrame, settings: Settings, progress: Progress) -> Iterator[Section]:
    diagnosis = diagnose_table(table, settings, progress)
    if not diagnosis.findings:
        return
    found = {name: diagnosis.findings[name] for name in diagnosis.most_telling_first()}
    verdicts = pd.DataFrame(
        [
            (name, own.share, own.model_roc.auc if own.model_roc else np.nan, own.conclusion)
            for name, own in found.items()
        ],
        columns=["Column", "Blanks", "AUC", "Verdict"],
    )
    advice = dict.fromkeys(f"Where the verdict is “{own.status}”: {own.advice}" for own in found.values())
    body: list[Any] = [verdicts, *advice]
    name, first = next(iter(found.items()))
    if diagnosis.faint:
        body.append(detection_figure(detection_view(diagnosis.faint)))
    elif first.drivers:
        driver = first.drivers[0]
        rates = diagnosis.rates(table, name, driver)
        body.append(rate_profile(rates, name, driver))
    body.append(" ".join([methods.diagnosis(diagnosis.design.is_simple), *diagnosis.notes]))
    yield Section("Are the blanks random?", diagnosis.sentence(), body, ("MCAR", "MNAR", "AUC"))


def _block(item: Any) -> dict[str, Any]:
    """What the template needs to show a sentence, a figure or a table."""
    if isinstance(item, go.Figure):
        return {"figure": item.to_json()}
    if not isinstance(item, pd.DataFrame):
        return {"text": item}
    shown = item.head(_MOST_TABLE_ROWS)
    return {
        "headings": list(shown.columns),
        "numeric": [dtype.kind in "iuf" for dtype in shown.dtypes],
        "rows": list(zip(*(_cells(str(heading), cells) for heading, cells in shown.items()), strict=True)),
        "cut": len(item) - len(shown),
    }


def _cells(heading: str, cells: pd.Series) -> list[str]:
    def text(cell: Any) -> str:
        if heading == "Column" or not isinstance(cell, float | int | np.number):
            return str(cell)
        if heading.startswith(_SHARES):
            return f"{cell:.1%}"
        number = float(cell)
        return f"{number:,.0f}" if whole else f"{number:.3f}" if abs(number) < 10 else number_text(number)

    whole = cells.dtype.kind in "iuf" and bool((cells.dropna() % 1 == 0).all())
    return ["" if blank else text(cell) for cell, blank in zip(cells, cells.isna(), strict=True)]
