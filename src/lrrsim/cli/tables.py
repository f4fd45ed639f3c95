"""These are the subcommands for a user's own table: `analyze` and `calibrate`.

They import what they need when they run, so that the other subcommands start quickly. Their
docstrings are their help texts.
"""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError
from ..files import write_atomically

_File = Annotated[
    Path, Argument(help="A CSV, TSV or xlsx table with a row a comparison.", metavar="FILE")
]
_Columns = Annotated[
    list[str] | None,
    Option(
        help="Which column is which: m1i=NAME,sd1i=NAME,n1i=NAME,m2i=… Arm 1 is the treatment. "
        "se1i and se2i stand for standard errors, spread for a column that says SD or SE, and "
        "label for the studies' names. May be repeated."
    ),
]
_Sheet = Annotated[
    str | None, Option(help="A workbook's sheet, by name or number. Default: the first.")
]
_Encoding = Annotated[
    str | None, Option(help="The encoding, such as cp1250, if labels come out garbled.")
]
_Decimal = Annotated[str | None, Option(help="The decimal mark, if the numbers leave it open.")]
_Cluster = Annotated[
    str,
    Option(
        help="The column that names each row's study, or author+year for two columns, or none.",
        metavar="NAME|none",
    ),
]
_Where = Annotated[
    list[str] | None,
    Option(help="Use only the rows with this value. May be repeated.", metavar="NAME=VALUE"),
]
_Flip = Annotated[
    list[str] | None,
    Option(
        help="Reverse the effects of the rows with this value. May be repeated.",
        metavar="NAME=VALUE",
    ),
]
_AsIs = Annotated[
    bool,
    Option(
        "--as-is",
        help="Go on in spite of a doubt about the table. The text, plot and CSV then state it.",
    ),
]
_Estimator = Annotated[str, Option(help="For the 20 methods: usual, corrected or lajeunesse.")]
_Level = Annotated[float, Option(help="The level of the intervals.")]
_Json = Annotated[bool, Option("--json", help="Print JSON in place of text.")]
_Csv = Annotated[Path | None, Option(help="Also write the results to this CSV file.")]


def analyze(
    file: _File,
    columns: _Columns = None,
    sheet: _Sheet = None,
    encoding: _Encoding = None,
    decimal: _Decimal = None,
    cluster: _Cluster = "auto",
    where: _Where = None,
    flip: _Flip = None,
    by: Annotated[
        list[str] | None,
        Option(
            help="Give each value of this column its own result, or of two as a+b.", metavar="NAME"
        ),
    ] = None,
    as_is: _AsIs = False,
    study_estimator: _Estimator = "lajeunesse",
    level: _Level = 0.95,
    in_full: Annotated[
        bool,
        Option(
            "--all",
            help="Also print methods whose premise the table breaks, and every row left out.",
        ),
    ] = False,
    as_json: _Json = False,
    csv: _Csv = None,
    plot: Annotated[
        Path | None,
        Option(help="A forest plot, or with --by one of the groups: .pdf, .png or .svg."),
    ] = None,
) -> None:
    """Meta-analyse a table: the recommended result, then what supports it."""
    from ..tables.analysing.findings import analyze_table
    from ..tables.reading.table import read_table
    from ..tables.showing.export import as_csv, as_dict
    from ..tables.showing.printing import describe_analysis

    _check_outputs(file, csv, plot)
    if by and len(by) > 1:
        raise InputError("--by comes once. For two columns, write --by a+b.")
    table = read_table(
        file,
        columns=",".join(columns or ()),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        cluster=cluster,
        where=where or (),
        flip=flip or (),
        by=by[0] if by else None,
    )
    findings = analyze_table(table, study_estimator, level, as_is=as_is)
    if csv:
        write_atomically(csv, as_csv(findings))
    if plot:
        from ..tables.showing.forest import forest_plot
        from ..tables.showing.orchard import orchard_plot
        from ..views.saving import save_figure

        draw = orchard_plot if by else forest_plot
        save_figure(lambda: draw(findings), plot)
    if as_json:
        print(json.dumps(as_dict(findings), indent=2))
    else:
        print(describe_analysis(findings, in_full=in_full))


def calibrate(
    file: _File,
    columns: _Columns = None,
    sheet: _Sheet = None,
    encoding: _Encoding = None,
    decimal: _Decimal = None,
    cluster: _Cluster = "auto",
    where: _Where = None,
    flip: _Flip = None,
    as_is: _AsIs = False,
    study_estimator: _Estimator = "lajeunesse",
    level: _Level = 0.95,
    replications: Annotated[
        int, Option(help="The number of simulated tables at each value of τ².")
    ] = 10_000,
    seed: Annotated[int, Option(help="The seed of the random numbers.")] = 1,
    as_json: _Json = False,
    csv: _Csv = None,
    plot: Annotated[
        Path | None,
        Option(help="The plot: .pdf, .png or .svg. Default: FILE's name + _calibration.pdf."),
    ] = None,
) -> None:
    """Simulate tables like this one, and say which intervals hold their level."""
    from ..progress_bar import progress_bar
    from ..tables.analysing import calibration
    from ..tables.analysing.findings import analyze_table
    from ..tables.reading.table import read_table
    from ..tables.showing import calibration_report
    from ..views.saving import save_figure

    plot = plot or Path(f"{file.stem}_calibration.pdf")
    _check_outputs(file, csv, plot)
    table = read_table(
        file,
        columns=",".join(columns or ()),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        cluster=cluster,
        where=where or (),
        flip=flip or (),
    )
    findings = analyze_table(table, study_estimator, level, as_is=as_is)
    with progress_bar("Simulating", total=1) as advance:
        summary = calibration.calibrate(
            findings, replications=replications, seed=seed, on_progress=advance
        )
    save_figure(lambda: calibration_report.calibration_plot(summary, findings), plot)
    print(f"The plot is in {plot}.\n", file=sys.stderr)
    if csv:
        write_atomically(csv, calibration_report.as_csv(summary, findings))
    if as_json:
        print(json.dumps(calibration_report.as_dict(summary, findings), indent=2))
    else:
        print(calibration_report.describe_calibration(summary, findings))


def _check_outputs(file: Path, csv: Path | None, plot: Path | None) -> None:
    """Refuse, before any work, an output that is the table itself or a plot of unknown format."""
    for output in (csv, plot):
        if output and output.exists() and file.exists() and output.samefile(file):
            raise InputError(f"Writing {output} would replace the table. Choose another name.")
    if plot:
        from ..views.saving import check_figure_name

        check_figure_name(plot)
