"""`gridbalance train`: one learner, one policy file."""

import shlex
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options
from grid_env._util.arguments import one_of, real_number
from grid_env._util.exceptions import InputError, printable
from grid_env._util.files import write_bytes
from grid_env._util.folders import check_file, replacing

if TYPE_CHECKING:
    from agents.learning import Policy

_DEFAULT_FOLDER = Path("runs")

_ALGORITHM = "The learning algorithm: ppo, maskable-ppo, dqn, sac, distilled or post-decision."
_STEPS = (
    "The number of environment steps to train for. The default depends on the algorithm and the scenario."
)
_SEED = "The random seed of the network and of the training days."
_HYPERPARAMETERS = "A TOML file of hyperparameters, which replace the built-in ones."
_SHIELD = (
    "Train with the shield, which forbids the riskiest actions. It looks ahead to the end of the day, or "
    "this many steps."
)
_SHIELD_MARGIN = (
    "How much higher an action's probability of failure may be than the safest action's, before the "
    "shield forbids it. By default 0."
)
_TENSORBOARD = "Write TensorBoard logs into this folder."
_CURVE = (
    "Save a plot of the learning curve beside the policy file, with the costs of the tree planner and the "
    "optimum for comparison."
)
_OUT = (
    "The policy file: FILE.npz for plain arrays, or FILE.zip for an archive that Stable-Baselines3 loads "
    "too. By default runs/ALGORITHM.zip, or .npz for distilled and post-decision. If that name is taken, a "
    "number is added."
)


def command(
    algorithm: Annotated[str, typer.Argument(metavar="ALGORITHM", help=_ALGORITHM)],
    scenario: options.Scenario = options.DEFAULT_SCENARIO,
    levels: options.Levels = None,
    action_grid: options.ActionGrid = "fixed",
    steps: Annotated[int | None, typer.Option(metavar="N", help=_STEPS)] = None,
    seed: Annotated[int, typer.Option(metavar="N", help=_SEED)] = 0,
    hyperparameters: Annotated[Path | None, typer.Option(metavar="FILE", help=_HYPERPARAMETERS)] = None,
    shield: Annotated[str | None, typer.Option(metavar="day|STEPS", help=_SHIELD)] = None,
    shield_margin: Annotated[float | None, typer.Option(metavar="X", help=_SHIELD_MARGIN)] = None,
    tensorboard: Annotated[Path | None, typer.Option(metavar="DIR", help=_TENSORBOARD)] = None,
    curve: Annotated[bool, options.switch(_CURVE)] = True,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help=_OUT)] = None,
    overwrite: options.Overwrite = False,
    line_limits: options.LineLimits = True,
) -> None:
    """Train a policy, which is a learned controller, and save it to a file.

    During training the policy is tested on a fixed set of validation days, and
    the version that does best on them is saved. A stopped training resumes when
    you repeat the command.

    Example:

        gridbalance train ppo --out runs/ppo.npz
    """
    from agents.learning import LEARNERS, train

    one_of("ALGORITHM", algorithm, LEARNERS)
    model = options.load_model(scenario, levels, action_grid, line_limits)
    shield_options = _read_shield(shield, shield_margin)
    if out is not None:
        check_file(out, overwrite)
        if curve:
            check_file(_curve_path(out), overwrite)
    _check_writable(out or _DEFAULT_FOLDER / algorithm)
    folder = out.parent if out else _DEFAULT_FOLDER

    def save(policy: "Policy") -> None:
        nonlocal out
        out = out or _free_name(algorithm)  # only now, since another training may have taken a name meanwhile
        _write_policy(policy, out, overwrite)

    with _progress_bar(algorithm) as progress, _advice_if_stopped(folder, algorithm):
        policy = train(
            algorithm,
            model,
            seed=seed,
            steps=steps,
            shield=shield_options,
            progress=progress,
            hyperparameters=hyperparameters,
            tensorboard=tensorboard,
            checkpoint_dir=folder,
            save=save,
        )
    assert out is not None
    _print_result(policy, out)
    agent = _agent_text(algorithm, out, shield, shield_margin)
    task_flags = _task_flags(scenario, levels, action_grid, line_limits)
    suggestion = shlex.join(["gridbalance", "compare", *task_flags, "--agent", agent])
    print(printable(f"Test it on new days with: {suggestion}"))
    if curve:
        _draw_curve(policy, _curve_path(out))


@contextmanager
def _progress_bar(algorithm: str) -> Iterator[Callable[[int, int], None]]:
    """Show a bar, and yield the function that `train` tells the steps done and their total."""
    from experiments.workers.progress import Bars

    with Bars() as bars:
        bar = bars.add_task(f"training {algorithm}", total=None)

        def progress(done: int, total: int) -> None:
            is_first_call = bars.tasks[0].total is None
            if is_first_call and done:
                bars.console.print(f"Going on from the checkpoint at {done:,} of {total:,} steps.")
            bars.update(bar, completed=done, total=total)

        yield progress


@contextmanager
def _advice_if_stopped(folder: Path, algorithm: str) -> Iterator[None]:
    """Tell a user who interrupts the training how to go on, if there is a checkpoint."""
    try:
        yield
    except KeyboardInterrupt:
        if any(folder.glob(f"{algorithm}-*.checkpoint.npz")):
            advice = f"Stopped. The same command goes on from the last checkpoint in {folder}."
            print(printable(advice), file=sys.stderr)
        raise


def _read_shield(horizon: str | None, margin: float | None) -> dict[str, Any] | None:
    """Return the flags --shield and --shield-margin as the argument `shield` of `train`."""
    if horizon is None:
        if margin is not None:
            raise InputError("--shield-margin: needs --shield day or --shield STEPS too")
        return None
    is_count = horizon.isdecimal() and len(horizon) < 10 and int(horizon) > 0
    if horizon != "day" and not is_count:
        raise InputError(f"--shield: must be day or a number of steps, got {horizon!r}")
    return {
        "horizon": int(horizon) if is_count else None,
        "margin": real_number("--shield-margin", margin or 0.0, 0, 1),
    }


def _write_policy(policy: "Policy", path: Path, overwrite: bool) -> None:
    """Write the file whole or not at all. A curve goes with the policy that it showed."""
    replaced = [_curve_path(path).name, path.name] if overwrite else [path.name]
    with replacing(path.parent, replaced) as staging:
        policy.save(staging / path.name)


def _curve_path(out: Path) -> Path:
    return out.parent / f"{out.stem}-curve.png"


def _free_name(algorithm: str) -> Path:
    """Return the first of runs/ALGORITHM, runs/ALGORITHM-2, … that has neither a policy nor a curve."""
    from agents.learning.settings import usual_suffix

    suffix = usual_suffix(algorithm)
    path = _DEFAULT_FOLDER / f"{algorithm}{suffix}"
    number = 1
    while path.exists() or _curve_path(path).exists():
        number += 1
        path = _DEFAULT_FOLDER / f"{algorithm}-{number}{suffix}"
    return path


def _check_writable(path: Path) -> None:
    """Refuse a path that cannot be written before the training begins, and leave nothing behind."""
    try:
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"--out: {path} cannot be written: {error.strerror}") from None


def _task_flags(scenario: str, levels: int | None, action_grid: str, line_limits: bool) -> list[str]:
    """Return the flags with which another command meets the same task."""
    flags = []
    if scenario != options.DEFAULT_SCENARIO:
        flags += ["--scenario", scenario]
    if levels is not None:
        flags += ["--levels", str(levels)]
    if action_grid != "fixed":
        flags += ["--action-grid", action_grid]
    if not line_limits:
        flags.append("--no-line-limits")
    return flags


def _agent_text(algorithm: str, path: Path, shield: str | None, margin: float | None) -> str:
    """Return the value of --agent that plays the policy as it was trained."""
    agent = f"{algorithm}:path={path}"
    if shield:
        agent += f",shield={shield}"
    if margin:
        agent += f",shield_margin={margin}"
    return agent


def _print_result(policy: "Policy", path: Path) -> None:
    from experiments.reporting.text import cost

    record = policy.record
    all_steps, _ = record.curve[-1]
    chosen_cost = dict(record.curve)[record.chosen_steps]
    validation_days = record.hyperparameters["validation_days"]
    print(
        f"Kept the best checkpoint, from step {record.chosen_steps:,} of {all_steps:,}. Its mean cost is "
        f"{cost(chosen_cost)} Hz·h on the {validation_days:,} validation days that were used to choose it."
    )
    if record.teacher:
        print(f"It was trained to imitate {record.teacher}.")
    print(printable(f"Policy: {path}"))


def _draw_curve(policy: "Policy", path: Path) -> None:
    from experiments.reproduce.baselines.curves import draw_curves
    from experiments.reproduce.baselines.reference_lines import reference_costs

    record = policy.record
    lines, left_out = reference_costs(policy.model, record.hyperparameters["validation_days"])
    for reason in left_out:
        print(printable(reason), file=sys.stderr)
    write_bytes(path, draw_curves({record.scenario: ({record.algorithm: [record.curve]}, lines)}))
    print(printable(f"Learning curve: {path}"))
