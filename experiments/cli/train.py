"""`gridbalance train`: one learner, one policy file."""

import itertools
import shlex
import sys
import tempfile
from collections.abc import Iterator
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

_OUT = (
    "The policy file: FILE.npz for plain arrays, or FILE.zip for an archive that Stable-Baselines3 loads "
    "too. By default runs/ALGORITHM.zip, or .npz for distilled and post-decision. If that name is taken, a "
    "number is added."
)
_ALGORITHM = "The learning algorithm: ppo, maskable-ppo, dqn, sac, distilled or post-decision."
_CURVE = (
    "Save a plot of the learning curve beside the policy file, with the costs of the tree planner and the "
    "optimum for comparison."
)
_SHIELD = (
    "Train with the shield, which forbids the riskiest actions. It looks ahead to the end of the day, or "
    "this many steps."
)


def command(
    algorithm: Annotated[str, typer.Argument(metavar="ALGORITHM", help=_ALGORITHM)],
    scenario: options.Scenario = options.DEFAULT_SCENARIO,
    levels: options.Levels = None,
    action_grid: options.ActionGrid = "fixed",
    steps: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The number of environment steps to train for. The default depends on the algorithm and the "
            "scenario.",
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="The random seed of the network and of the training days.")
    ] = 0,
    hyperparameters: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file of hyperparameters, which replace the built-in ones."),
    ] = None,
    shield: Annotated[str | None, typer.Option(metavar="day|STEPS", help=_SHIELD)] = None,
    shield_margin: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="How much higher an action's probability of failure may be than the safest action's, before the "
            "shield forbids it. By default 0.",
        ),
    ] = None,
    tensorboard: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write TensorBoard logs into this folder.")
    ] = None,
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
    from experiments.workers.progress import Bars

    one_of("ALGORITHM", algorithm, LEARNERS)
    model = options.load_model(scenario, levels, action_grid, line_limits)
    shield_options = _read_shield(shield, shield_margin)
    if out is not None:
        for path in (out, _curve_path(out))[: 1 + curve]:
            check_file(path, overwrite)
    _check_writable(out or Path("runs", algorithm))
    folder = out.parent if out else Path("runs")
    saved: list[Path] = []

    def save(policy: "Policy") -> None:
        path = out or _free_name(algorithm)
        stale_curve = [_curve_path(path).name] if overwrite else []  # it goes with the policy that it showed
        with replacing(path.parent, [*stale_curve, path.name]) as staging:
            policy.save(staging / path.name)
        saved.append(path)

    with Bars() as bars, _told_to_resume(folder, algorithm):
        bar = bars.add_task(f"training {algorithm}", total=None)

        def progress(done: int, total: int) -> None:
            if done and bars.tasks[0].total is None:
                bars.console.print(f"Going on from the checkpoint at {done:,} of {total:,} steps.")
            bars.update(bar, completed=done, total=total)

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
    task_flags = _task_flags(scenario, levels, action_grid, line_limits)
    _report(policy, saved[0], shield, shield_margin, task_flags)
    if curve:
        _draw_curve(policy, _curve_path(saved[0]))


@contextmanager
def _told_to_resume(folder: Path, algorithm: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if any(folder.glob(f"{algorithm}-*.checkpoint.npz")):
            print(
                printable(f"Stopped. The same command goes on from the last checkpoint in {folder}."),
                file=sys.stderr,
            )
        raise


def _read_shield(horizon: str | None, margin: float | None) -> dict[str, Any] | None:
    if horizon is None:
        if margin is not None:
            raise InputError("--shield-margin: needs --shield day or --shield STEPS too")
        return None
    if horizon != "day" and not (horizon.isdecimal() and len(horizon) < 10 and int(horizon) > 0):
        raise InputError(f"--shield: must be day or a number of steps, got {horizon!r}")
    return {
        "horizon": None if horizon == "day" else int(horizon),
        "margin": real_number("--shield-margin", margin or 0.0, 0, 1),
    }


def _curve_path(out: Path) -> Path:
    return out.parent / f"{out.stem}-curve.png"


def _free_name(algorithm: str) -> Path:
    from agents.learning.settings import usual_suffix

    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (Path("runs", f"{algorithm}{suffix}{usual_suffix(algorithm)}") for suffix in suffixes)
    return next(path for path in paths if not path.exists() and not _curve_path(path).exists())


def _check_writable(path: Path) -> None:
    """Find out now, and leave nothing behind, rather than lose the training at its end."""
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


def _report(
    policy: "Policy", out: Path, shield: str | None, margin: float | None, task_flags: list[str]
) -> None:
    from experiments.reporting.text import cost

    record = policy.record
    agent = f"{record.algorithm}:path={out}"
    agent += f",shield={shield}" if shield else ""
    agent += f",shield_margin={margin}" if margin else ""
    print(
        f"Kept the best checkpoint, from step {record.chosen_steps:,} of {record.curve[-1][0]:,}. Its mean "
        f"cost is {cost(dict(record.curve)[record.chosen_steps])} Hz·h on the "
        f"{record.hyperparameters['validation_days']:,} validation days that were used to choose it."
    )
    if record.teacher:
        print(f"It was trained to imitate {record.teacher}.")
    print(printable(f"Policy: {out}"))
    command = shlex.join(["gridbalance", "compare", *task_flags, "--agent", agent])
    print(printable(f"Test it on new days with: {command}"))


def _draw_curve(policy: "Policy", path: Path) -> None:
    from experiments.reproduce.baselines.curves import draw_curves
    from experiments.reproduce.baselines.reference_lines import reference_costs

    record = policy.record
    lines, left_out = reference_costs(policy.model, record.hyperparameters["validation_days"])
    for reason in left_out:
        print(printable(reason), file=sys.stderr)
    write_bytes(path, draw_curves({record.scenario: ({record.algorithm: [record.curve]}, lines)}))
    print(printable(f"Learning curve: {path}"))
