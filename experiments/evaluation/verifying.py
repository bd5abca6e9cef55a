"""Verifying an agent named on the command line, and writing the figures and the picture of its risk."""

import dataclasses
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import Progress

from agents import Verification, verify
from agents.core.shortcuts import require_same_actions
from agents.optimum.reduction import Reduction
from agents.optimum.trade_off import shared_trade_off
from experiments.evaluation.report.risk_figure import RISK_FIGURE_FILE, risk_figure
from experiments.play.naming.agent_objects import Wrappers, wrapper_specs
from experiments.play.naming.agent_specs import AgentSpec, parse_agent
from experiments.play.training import trained_policy
from experiments.play.wrapping import WrappedAgent, fit_spaces
from experiments.reporting.action_grids import other_grid_note
from experiments.reporting.files import Summary, write_json
from experiments.reporting.stale_policies import earlier_policy
from experiments.workers.checkpoint import Checkpoint, model_digest, open_checkpoint
from experiments.workers.failures import AgentError, reported
from experiments.workers.progress import progress_bar, show_progress
from grid_env import InputError, Model
from grid_env._util.threads import usable_threads

VERIFICATION_FORMAT = 1
_SUMMARY_FILE = "verification.json"
_POLICY_FILE = "policy.zip"


def run_verification(
    agent: str,
    model: Model,
    *,
    out: Path | None = None,
    overwrite: bool = False,
    wrappers: Wrappers = None,
    equal_risk: bool = False,
    **options: Any,
) -> Summary:
    """Verify an agent, and return the contents of verification.json with the folder as `out`.

    `options` are those of `verify`. `equal_risk` adds the least cost of all policies that fail at most as often, and
    the gap to that.
    """
    spec = dataclasses.replace(parse_agent(agent), wrappers=wrapper_specs(wrappers))
    model.require_one_day("verify")
    Reduction(model)  # refuse before any training
    settings = {"`agent`": agent, "`scenario`": model_digest(model), "`levels`": model.levels}
    files = [RISK_FIGURE_FILE, _SUMMARY_FILE]
    if spec.needs_training:
        files.insert(0, _POLICY_FILE)
    with open_checkpoint(out, "verify", settings, files, overwrite) as checkpoint:
        with show_progress(checkpoint, shown=True) as bars, redirect_stdout(sys.stderr):
            if spec.needs_training:
                spec = _trained(spec, model, checkpoint, bars)
            agents_model, result = verify_spec(spec, model, progress_bar(bars, "verifying"), options)
        summary = _summarise(agent, agents_model, result)
        if equal_risk or "max_failure" in spec.options:
            summary["equal_risk"] = _at_equal_risk(model, result)
            if note := other_grid_note(model, agents_model.action_grid, "the least cost at equal risk"):
                summary["description"] += f" The agent {note}"
        with checkpoint.publishing(earlier_policy(checkpoint.out, _SUMMARY_FILE, spec)) as staging:
            if spec.was_trained and spec.files:
                (staging / _POLICY_FILE).write_bytes(spec.files.main_content)
            (staging / RISK_FIGURE_FILE).write_bytes(risk_figure(result, agents_model, agent))
            write_json(staging / _SUMMARY_FILE, summary)
    return summary | {"out": str(checkpoint.out)}


def verify_spec(
    spec: AgentSpec, model: Model, progress: Callable[[int, int], None] | None, options: dict[str, Any]
) -> tuple[Model, Verification]:
    """Build and verify an agent. Return the model on the action grid that it asks for, and its figures."""
    try:
        with reported(users_code=spec.runs_users_code):
            model, unshielded = spec.build_on_own_grid(model)
            agent = spec.add_shield(model, unshielded)
            notes = fit_spaces(model, agent, spec.wrappers)
            require_same_actions(model, agent)
            if spec.wrappers:
                agent = WrappedAgent(model, agent, spec.wrappers)
            result = verify(model, agent, progress=progress, **options)
    except AgentError as failure:
        if not failure.refused:
            raise
        blames_an_option = failure.message.partition(":")[0] in options
        message = failure.message if blames_an_option else f"{spec.text}: {failure.message}"
        raise InputError(message) from None
    sentences = [result.description, *(f"The agent {note}" for note in notes)]
    return model, dataclasses.replace(result, description=" ".join(sentences))


def _trained(spec: AgentSpec, model: Model, checkpoint: Checkpoint, bars: Progress | None) -> AgentSpec:
    """Return the learner with its policy, which is saved so that a stopped verification does not train again."""
    name = f"training on the {model.action_grid} action grid"
    record = checkpoint.load(name, spec.methods())
    folder = checkpoint.training_folder(name, spec.methods())
    if bars:
        for note in checkpoint.notes:
            bars.console.print(note)
    if record is None:
        record = trained_policy(model, spec, seed=0, folder=folder, progress=progress_bar(bars, "training"))
        checkpoint.save(name, record, spec.methods())
    return spec.with_policy(folder / _POLICY_FILE, record["policy"].tobytes())


def _summarise(agent: str, model: Model, result: Verification) -> Summary:
    """Return the settings, and all of the result but its arrays."""
    fields = dataclasses.asdict(result)
    return {
        "format_version": VERIFICATION_FORMAT,
        "agent": agent,
        "scenario": model.scenario.name,
        "levels": model.levels,
        "action_grid": model.action_grid,
        **{name: value for name, value in fields.items() if not isinstance(value, np.ndarray)},
    }


def _at_equal_risk(model: Model, result: Verification) -> dict[str, Any]:
    """Return the least cost of the policies that fail at most as often as the agent, and its gap to that."""
    front = shared_trade_off(model, "failure", None, usable_threads(None))
    best = front.under(max(result.failure_probability, front.least))
    gap = result.expected_cost / best.cost - 1 if best.cost > 0 else None
    return {"least_cost": best.cost, "gap": gap, "price": best.price}
