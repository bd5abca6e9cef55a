"""Verifies an agent named on the command line, and writes the figures and the picture of its risk."""

import dataclasses
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from rich.progress import Progress

from agents import Verification, verify
from agents.core.shortcuts import require_same_actions
from agents.optimum.reduction import Reduction
from agents.optimum.trade_off import shared_trade_off
from experiments.evaluation.report.risk_figure import risk_figure
from experiments.play.naming.agent_objects import Wrappers, wrapper_specs
from experiments.play.naming.agent_specs import AgentSpec, parse_agent
from experiments.play.training import trained_policy
from experiments.play.wrapping import Observing, fit_spaces
from experiments.reporting.files import write_json
from experiments.reporting.stale_policies import earlier_policy
from experiments.reporting.text import TERMS, printable
from experiments.workers.checkpoint import Checkpoint, model_digest, open_checkpoint
from experiments.workers.failures import AgentError, reported
from experiments.workers.progress import show_progress
from grid_env import InputError, Model
from grid_env._util.threads import usable_threads

VERIFICATION_FORMAT = 1
_SUMMARY, _FIGURE, _POLICY = "verification.json", "risk.png", "policy.zip"


def run_verification(
    agent: str,
    model: Model,
    *,
    out: Path | None = None,
    overwrite: bool = False,
    wrappers: Wrappers = None,
    equal_risk: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Returns the contents of verification.json, with the folder as `out`. `options` are `verify`'s.

    `equal_risk` adds the least cost of all policies that fail at most as often, and the gap to that.
    """
    spec = dataclasses.replace(parse_agent(agent), wrappers=wrapper_specs(wrappers))
    model.require_one_day("verify")
    Reduction(model)  # refuse before any training
    if equal_risk:
        model.require_levels("the optimum")
    settings = {"`agent`": agent, "`scenario`": model_digest(model), "`levels`": model.levels}
    files = [*[_POLICY] * spec.needs_training, _FIGURE, _SUMMARY]
    with open_checkpoint(out, "verify", settings, files, overwrite) as saved:
        with show_progress(saved, True) as bars, redirect_stdout(sys.stderr):
            spec = _trained(spec, model, saved, bars) if spec.needs_training else spec
            asked = model
            model, result = verify_spec(spec, model, progress_bar(bars, "verifying"), options)
        summary = {
            "format_version": VERIFICATION_FORMAT,
            "agent": agent,
            "scenario": model.scenario.name,
            "levels": model.levels,
            "action_grid": model.action_grid,
        } | {name: value for name, value in dataclasses.asdict(result).items() if not hasattr(value, "shape")}
        if equal_risk or "max_failure" in spec.options:
            summary["equal_risk"] = _at_equal_risk(asked, result)
        with saved.publishing(earlier_policy(saved.out, _SUMMARY, spec)) as staging:
            if spec.was_trained and spec.files:
                (staging / _POLICY).write_bytes(spec.files.main_content)
            (staging / _FIGURE).write_bytes(risk_figure(result, model, agent))
            write_json(staging / _SUMMARY, summary)
    return summary | {"out": str(saved.out)}


def _at_equal_risk(model: Model, result: Verification) -> dict[str, Any]:
    front = shared_trade_off(model, "failure", None, usable_threads(None))
    best = front.under(max(result.failure_probability, front.least))
    gap = result.expected_cost / best.cost - 1 if best.cost > 0 else None
    return {"least_cost": best.cost, "gap": gap, "price": best.price}


def progress_bar(bars: Progress | None, name: str) -> Callable[[int, int], None] | None:
    """A new bar, as the function that `verify` and `train` report to."""
    if bars is None:
        return None
    bar = bars.add_task(name)
    return lambda done, total: bars.update(bar, completed=done, total=total)


def _trained(spec: AgentSpec, model: Model, saved: Checkpoint, bars: Progress | None) -> AgentSpec:
    """Return the learner with its policy, which is saved so that a stopped verification does not train again."""
    name = f"training on the {model.action_grid} action grid"
    record = saved.load(name, spec.methods())
    folder = saved.training_folder(name, spec.methods())
    if bars:
        for note in saved.notes:
            bars.console.print(note)
    if record is None:
        record = trained_policy(model, spec, 0, folder, progress_bar(bars, "training"))
        saved.save(name, record, spec.methods())
    return spec.with_policy(folder / _POLICY, record["policy"].tobytes())


def verify_spec(
    spec: AgentSpec, model: Model, progress: Callable[[int, int], None] | None, options: dict[str, Any]
) -> tuple[Model, Verification]:
    """The model on the agent's own action grid, and the agent's figures."""
    try:
        with reported(users_code=spec.runs_users_code):
            model, bare = spec.build_on_own_grid(model)
            agent = spec.add_shield(model, bare)
            notes = fit_spaces(model, agent, spec.wrappers)
            require_same_actions(model, agent)
            agent = Observing(model, agent, spec.wrappers) if spec.wrappers else agent
            result = verify(model, agent, progress=progress, **options)
    except AgentError as failure:
        if not failure.refused:
            raise
        is_option = failure.message.partition(":")[0] in options
        raise InputError(failure.message if is_option else f"{spec.text}: {failure.message}") from None
    description = " ".join([result.description, *(f"The agent {note}" for note in notes)])
    return model, dataclasses.replace(result, description=description)


def describe(summary: dict[str, Any]) -> str:
    """A verification's figures as lines for the terminal."""
    causes = ", ".join(
        f"{cause} {chance:.4g}" for cause, chance in summary["failure_by_cause"].items() if chance
    )
    j = "none: no day completes" if summary["expected_j"] is None else f"{summary['expected_j']:.5g} Hz·h"
    as_safe = []
    if best := summary.get("equal_risk"):
        gap = "" if best["gap"] is None else f", so the gap is {best['gap']:+z.2%}"
        as_safe = [
            f"The best policy that fails at most as often costs {best['least_cost']:.5g} Hz·h{gap}.",
            "Allowing that policy to fail on a further 0.1% of days would save at most "
            f"{best['price'] / 1000:.2g} Hz·h.",
        ]
    return "\n".join(
        [
            f"{printable(summary['agent'])} on {printable(summary['scenario'])}",
            f"expected_cost        {summary['expected_cost']:.5g} Hz·h",
            f"expected_j           {j}",
            f"failure_probability  {summary['failure_probability']:.5g}" + (f" ({causes})" if causes else ""),
            f"left_out             {summary['left_out']:.2g} of the probability, in rare states that were "
            f"skipped and could add at most {summary['left_out_cost']:.2g} Hz·h to the cost",
            *(
                f"expected_{name:<12}{summary[key]:.5g} MWh"
                for name in ("throughput", "reserve")
                if (key := f"expected_{name}_mwh") in summary
            ),
            *as_safe,
            TERMS,
            "J is the paper's measure of the deviation, on the days that do not fail. Throughput is the "
            "energy through the batteries, and reserve the energy by which the generators depart from their "
            "plan.",
            printable(summary["description"]),
            printable(f"A plot of when and in which states it fails: {Path(summary['out'], _FIGURE)}"),
        ]
    )
