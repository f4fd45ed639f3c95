"""This module draws a campaign's zip plots and nested-loop plots, for the report and as files."""

import functools
import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from ...methods.catalogue import GIVEN
from ...views.arrays import Results
from ...views.pdfs import split_into_files
from ...views.saving import figure_style
from ..kept_drawings import Files, KeptDrawings
from ..products import OVERVIEWS_FOLDER, has_overview_files
from . import zip_plots
from .nested_loops import draw_nested_loop_plot

_IMAGE = "image:"  # among the kept files, this stands before the title of a zip plot


@dataclass
class Overviews:
    """These are the plots that a campaign gets beside its figures."""

    zip_images: dict[str, bytes] = field(default_factory=dict)  # PNGs, by title
    files: Files = field(default_factory=dict)  # PDFs, by their names within the results folder


def overviews_of(results: Results, kept: KeptDrawings) -> Overviews:
    """Return the overviews. Beside figures of the user's own, they get no files."""
    has_files = has_overview_files(results.campaign)
    basis = f"overviews {results.campaign.fingerprint_with('labels')} {has_files}"
    overviews = Overviews()
    for name, content in kept.get(basis, functools.partial(_draw, results, has_files)).items():
        if name.startswith(_IMAGE):
            overviews.zip_images[name.removeprefix(_IMAGE)] = content
        else:
            overviews.files[name] = content
    return overviews


def _draw(results: Results, has_files: bool) -> Files:
    images: Files = {}
    names: list[str] = []
    document = io.BytesIO()
    with figure_style(), PdfPages(document) as pages:
        if has_files:
            for name, figure in _nested_loop_plots(results):
                pages.savefig(_laid_out(figure))
                names.append(name)
        for plot in zip_plots.load_zip_plots(results):
            figure, image = _laid_out(zip_plots.draw_zip_plot(plot, results)), io.BytesIO()
            figure.savefig(image, format="png", dpi=150)
            images[_IMAGE + zip_plots.zip_plot_title(plot, results)] = image.getvalue()
            if has_files:
                pages.savefig(figure)
                words = ["zip", plot.target, *_estimator_in_a_name(plot.study_estimator, results)]
                names.append(_name(*words, plot.configuration_index + 1))
    pdfs = split_into_files(document, names) if names else []
    return images | {f"{OVERVIEWS_FOLDER}/{x}.pdf": pdf for x, pdf in zip(names, pdfs, strict=True)}


def _laid_out(figure: Figure) -> Figure:
    """Fix a figure's layout. Each `savefig` would otherwise draw it twice, first to lay it out."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    return figure


def _nested_loop_plots(results: Results) -> Iterator[tuple[str, Figure]]:
    for estimator, topic in product(results.settings.study_estimators, results.topics):
        name = _name("nested_loop", *topic, *_estimator_in_a_name(estimator, results))
        yield name, draw_nested_loop_plot(results, estimator, topic)


def _estimator_in_a_name(estimator: str, results: Results) -> list[str]:
    return [] if results.settings.study_estimators == (GIVEN,) else [estimator]


def _name(*parts: object) -> str:
    return "_".join(map(str, parts)).replace(" ", "-")
