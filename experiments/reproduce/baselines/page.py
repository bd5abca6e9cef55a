"""Writing the results into a folder, and into the marked part of a page of the manual."""

import json
from collections.abc import Iterable
from pathlib import Path

from experiments.reproduce.baselines.curves import Panel, draw_curves, draw_progress
from experiments.reproduce.baselines.estimates import RESULTS_FORMAT, Estimates
from experiments.reproduce.baselines.gap_figure import draw_gaps
from experiments.reproduce.baselines.scope import CONGESTED_TASKS
from experiments.reproduce.baselines.scoreboard import scoreboard_markdown
from experiments.reproduce.baselines.tables import (
    CURVES_IMAGE,
    GAPS_IMAGE,
    PROGRESS_IMAGE,
    brief_markdown,
    markdown,
    measured_days_table,
    trained_agents,
)
from grid_env import InputError
from grid_env._util.files import check_format_version, read_json, read_text
from grid_env._util.folders import replacing

BEGIN = "<!-- results: begin -->"
END = "<!-- results: end -->"
SCOREBOARD_MARKS = ("<!-- scoreboard: begin -->", "<!-- scoreboard: end -->")
_IMAGES = (GAPS_IMAGE, CURVES_IMAGE, PROGRESS_IMAGE)
FILES = ("results.md", "results.json", *_IMAGES)
_RESULTS_BESIDE_PAGE = "figures/results.json"
_MOST_VALUES = 10_000_000


def write_results(summary: Estimates, out: Path, page: Path | None, brief: bool = False) -> None:
    """Write the tables, the figures and results.json into `out`, and into the marked part of `page`.

    A `brief` page has the gaps alone, and gets results.json beside it. If it has a scoreboard, that stands for the
    sampled days, and it gets only the table of the measured ones.
    """
    images = _draw_images(summary)
    if page:
        _write_page(summary, images, page, brief)
    texts = {
        "results.json": json.dumps(summary, indent=1).encode(),
        "results.md": markdown(summary).encode(),
    }
    _replace_files(out, images | texts, stale=_IMAGES)


def write_scoreboard(page: Path) -> None:
    """Write the scoreboard into its marked part of a page."""
    _replace_part(page, SCOREBOARD_MARKS, scoreboard_markdown())


def split_page(page: Path, marks: tuple[str, str] = (BEGIN, END)) -> tuple[str, str]:
    """Return what lies before and after the part between two marks."""
    begin, end = marks
    before, _, rest = read_text(page).partition(begin)
    _, end_mark, after = rest.partition(end)
    if not end_mark:
        raise InputError(f"page: {page} needs the lines {begin} and {end} around the part to replace")
    return before, after


def read_published(page: Path | None) -> Estimates:
    """Return the results that lie beside a brief page."""
    if page is None:
        raise InputError("update: needs the `page` whose rows are to be updated")
    path = page.parent / _RESULTS_BESIDE_PAGE
    summary = read_json(path, _MOST_VALUES)
    if not isinstance(summary, dict) or not summary.keys() >= {"format_version", "tasks", "dates"}:
        raise InputError(f"{path}: does not hold results")
    check_format_version(summary["format_version"], path, RESULTS_FORMAT)
    return summary


def _draw_images(summary: Estimates) -> dict[str, bytes]:
    panels: dict[str, Panel] = {}
    congested = {}
    for task, learners in trained_agents(summary).items():
        curves = {name: learner["curves"] for name, learner in learners.items()}
        panels[task] = (curves, summary["tasks"][task]["reference_costs"])
        if task in CONGESTED_TASKS:
            congested[task] = learners
    images = {GAPS_IMAGE: draw_gaps(summary)}
    if panels:
        images[CURVES_IMAGE] = draw_curves(panels)
    if congested:
        images[PROGRESS_IMAGE] = draw_progress(congested)
    return images


def _write_page(summary: Estimates, images: dict[str, bytes], page: Path, brief: bool) -> None:
    if not brief:
        _replace_part(page, (BEGIN, END), markdown(summary), images)
        return
    figures = {_RESULTS_BESIDE_PAGE: json.dumps(summary).encode()}
    if SCOREBOARD_MARKS[0] in read_text(page):
        _replace_part(page, (BEGIN, END), measured_days_table(summary), figures)
    else:
        _replace_part(page, (BEGIN, END), brief_markdown(summary), images | figures)


def _replace_part(
    page: Path, marks: tuple[str, str], part: str, beside: dict[str, bytes] | None = None
) -> None:
    """Replace the marked part of a page, together with any files `beside` it."""
    before, after = split_page(page, marks)
    begin, end = marks
    content = f"{before}{begin}\n\n{part}\n{end}{after}".encode()
    _replace_files(page.parent, (beside or {}) | {page.name: content})


def _replace_files(folder: Path, files: dict[str, bytes], stale: Iterable[str] = ()) -> None:
    """Write all the files or none, and remove those of `stale` that are not among them."""
    with replacing(folder, [*stale, *files]) as staging:
        for name, content in files.items():
            (staging / name).write_bytes(content)
