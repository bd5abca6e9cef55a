"""A score as a page of Markdown, and as tables of LaTeX. A user's names stay text in both."""

import html
import itertools
import re

from experiments.reporting.files import Summary
from experiments.reporting.text import printable
from experiments.scoring.report import tables
from experiments.scoring.report.tables import Table

PROFILE_IMAGE = "profile.png"
_DIFFERENCES = "The run's score minus that of each baseline, on the same days."
_LATEX = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "†": r"\dag{}",
}


def markdown_page(summary: Summary) -> str:
    """Return the report: the overall score, the two tables and the performance profile."""
    sentences = [*tables.verdict(summary), *summary["notes"], tables.meaning(summary)]
    parts = [f"# {_markdown(tables.title(summary))}", *map(_markdown, sentences)]
    parts += ["## Scores", markdown_table(tables.run_table(summary))]
    differences = tables.difference_table(summary)
    if differences.lines:
        parts += ["## Differences", _DIFFERENCES, markdown_table(differences)]
    if summary["profile"]:
        parts += ["## Performance profile", f"![The share of scores above each threshold]({PROFILE_IMAGE})"]
    return "\n\n".join(parts) + "\n"


def markdown_table(table: Table) -> str:
    """Return a table with a row for the heading of each group, and then its notes."""
    rows = [["", *table.titles], ["---", *["--:"] * len(table.titles)]]
    for group, lines in itertools.groupby(table.lines, lambda line: line.group):
        rows.append([f"**{_markdown(group)}**", *[""] * len(table.titles)])
        rows += [[_markdown(line.name), *map(str, line.cells)] for line in lines]
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"{body}\n\n{_markdown(' '.join(table.notes))}"


def latex_tables(summary: Summary) -> str:
    """Return the two tables for a paper's \\input. Their captions hold every departure from the protocol."""
    caption = [
        f"{tables.title(summary)}.",
        *tables.verdict(summary),
        *summary["notes"],
        tables.meaning(summary),
        f"The tasks are {', '.join(summary['tasks'])}.",
    ]
    parts = [r"% It needs \usepackage{booktabs,graphicx}."]
    parts.append(_latex_table(tables.run_table(summary), caption, "scores"))
    differences = tables.difference_table(summary)
    if differences.lines:
        of_differences = [_DIFFERENCES, *tables.verdict(summary)[1:]]
        parts.append(_latex_table(differences, of_differences, "differences"))
    return "\n\n".join(parts) + "\n"


def _latex_table(table: Table, caption: list[str], label: str) -> str:
    """Return a floating table, in which each interval stands below its figure."""
    width = len(table.titles)
    rows = [_latex_row(["", *map(_latex, table.titles)])]
    for group, lines in itertools.groupby(table.lines, lambda line: line.group):
        rows += [r"\midrule", _latex_row([rf"\multicolumn{{{width + 1}}}{{l}}{{\emph{{{_latex(group)}}}}}"])]
        for line in lines:
            rows.append(_latex_row([_latex(line.name), *(_latex_figures(cell.value) for cell in line.cells)]))
            intervals = [cell.interval and f"({cell.interval})" for cell in line.cells]
            rows.append(_latex_row(["", *(rf"{{\scriptsize {_latex_figures(each)}}}" for each in intervals)]))
    # It shrinks to the text's width, and never grows.
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(' '.join([*caption, *table.notes]))}}}",
            rf"\label{{tab:gridbalance-{label}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{l{'c' * width}}}",
            r"\toprule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
    )


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_figures(text: str) -> str:
    return _latex(text.replace("-", "−")).replace("−", "$-$")


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text))


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|#]", r"\\\g<0>", html.escape(printable(text), quote=False))
