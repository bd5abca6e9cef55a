"""The tables of a score in Markdown and LaTeX."""

from pathlib import Path

from agents import Idle
from experiments.evaluation import score
from experiments.scoring.report.profile_figure import draw_profile


def test_a_users_name_stays_text_and_a_departure_is_in_the_caption(short_tasks, blank_images):
    named = type(r"a_b|<i>$\input{x}%", (Idle,), {})
    summary = score(named, tasks=short_tasks[0], episodes=4, out="out")
    figure = f"{summary['score']:.3f}"
    assert rf"| a\_b\|&lt;i&gt;$\\input{{x}}% | {figure} " in Path("out/score.md").read_text()
    latex = Path("out/score.tex").read_text()
    assert (
        rf"a\_b\textbar{{}}\textless{{}}i\textgreater{{}}\$\textbackslash{{}}input\{{x\}}\% & {figure} &"
        in latex
    )
    (caption,) = [line for line in latex.splitlines() if line.startswith(r"\caption")]
    assert "protocol 1" in caption and "1 of the 7 tasks" in caption and "at most 4" in caption
    score("greedy", tasks=short_tasks[0], episodes=4, against="out", out="beside")
    assert Path("beside/score.tex").read_text().count("at most 4") >= 2  # the differences' caption has it too
    assert draw_profile(summary) == b"blank"
