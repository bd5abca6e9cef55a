"""The Gymnasium environment."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from grid_env._util.arguments import one_of, whole_number
from grid_env._util.threads import Exclusive
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.envs.history_option import read_measured
from grid_env.envs.rendering import Display
from grid_env.envs.simulator import Simulator
from grid_env.kernel.episodes import advance
from grid_env.model.model import VIOLATIONS, Model
from grid_env.model.state import State

RENDER_MODES = ["rgb_array", "ansi"]


class GridBalanceEnv(Exclusive, gym.Env[NDArray[np.float32], Any]):
    """Keep a grid's frequency steady for a day with batteries and spinning reserve, despite wind forecast errors.

    ## Actions
    An action sets each *control* to one of `levels` evenly spaced values. The first controls are the batteries, or
    groups of batteries. Each sets the power by which they depart from their day-ahead schedule, and positive power
    charges. With several generators and `controls = "individual"` in the scenario, the reserve of each generator but
    the last follows, and then the ramp of each. The generators that the agent does not control cover the remaining
    forecast error, as far as their reserve allows.

    By default the space is `Discrete(levels ** controls)`. An action is then the number of one combination of levels,
    counted with the last control changing fastest. An action that would push a device past a limit is replaced by the
    nearest allowed one. `action_masks()` shows which actions are allowed, and `info["action"]` which was applied.

    With `controls = "separate"` in the scenario, the space is a `MultiDiscrete` with a level for each control. The mask
    then lists the levels of the first control, then those of the second, and so on. A level that is not allowed is
    replaced without changing the others.

    With `action_grid="continuous"`, the space is a `Box` with a value from −1 to 1 for each control. There is no mask,
    and the devices stop at their limits.

    On every task, `env.action_space.sample(env.unwrapped.sample_mask())` samples an allowed action.

    ## Observations
    An observation is a float32 vector with these parts, in this order. A part that the scenario lacks is left out.
    `observation_names` has a name for each value.

    | part | scaling | clipped to |
    |---|---|---|
    | The time of day | −1 at the start, 1 at the end | ±1 |
    | Each node's frequency deviation | Divided by the frequency limit | ±5 |
    | Each node's voltage angle | Radians, relative to the first node | ±5 |
    | Each generator's output without its reserve | −1 at its minimum, 1 at its maximum | ±1 |
    | Each battery's state of charge | −1 empty, 1 full | ±1 |
    | The forecast error of each wind farm, then each solar farm | Divided by a third of its largest value | ±5 |
    | With `series_errors`, minus the forecast error of demand | Divided by a third of its largest value | ±5 |
    | With the conditional wind model, the weather | −1 calm, 1 rough | ±1 |
    | With errors made of factors, each one's value, and its rate of change if it has one | −1 lowest, 1 highest | ±1 |
    | Each generator that can fail, then each such line | −1 in service, 1 out | ±1 |
    | With a `year`, all farms' forecast 0, 1, 2, 3, 4, 6, 9 and 12 hours ahead | −1 at zero, 1 at their rating | ±1 |
    | With a `year`, the total planned generation at those times | −1 at its minimum, 1 at its maximum | ±1 |

    If every episode has the same day-ahead plan, the observation shows the whole state. If every episode is a new day,
    it shows the plan at only eight times, so two days can look alike and continue differently. `info["state"]` then
    holds the whole day.

    By default, `info` has these keys:

    | key | value | present |
    |---|---|---|
    | `state` | The `State` | Always |
    | `action_mask` | True for each allowed action | Always |
    | `frequency_hz` | Each node's frequency deviation | Always |
    | `line_flow_mw` | Each line's flow | Always |
    | `soc` | Each battery's state of charge, from 0 to 1 | Always |
    | `wind_error_mw` | Each wind farm's forecast error, before its output is clipped | Always |
    | `clipped_wind_error_mw` | Each wind farm's actual output minus its forecast | Always |
    | `action` | The action that was applied | After a step |
    | `storage_mw` | Each battery's power, positive when charging | After a step |
    | `reserve_mw` | The reserve that each generator delivered, positive upward | After a step |
    | `violation` | None, `"frequency"`, `"line"` or `"solver"` | After a step |
    | `solar_error_mw` | Each solar farm's forecast error, before its output is clipped | With solar farms |
    | `clipped_solar_error_mw` | Each solar farm's actual output minus its forecast | With solar farms |
    | `load_error_mw` | The actual demand minus its forecast | If demand is uncertain |
    | `outage_mw` | The planned generation that is lost to outages now | If anything can fail |
    | `lines_out` | The number of lines that are out of service | If anything can fail |
    | `date` | The date of the measured day | With a `history` |

    A farm's output is clipped to lie between zero and its rating. So `wind_error_mw` and `solar_error_mw`, which the
    observation shows too, can exceed what the farm can deliver or lose. The clipped errors are those that reach the
    grid, and that `Model.sample_errors` gives.

    With `info="numeric"` it holds only numbers and arrays, under the same keys after a reset and after a step. `state`
    is then the state's vector, the mask is int8, and there is no `date`. `applied_action` replaces `action`, and a
    `Discrete` one is −1 after a reset. `violation` is 0 for none, and 1 to 3 for the three kinds in the order above.
    With `info="none"` it is empty.

    ## Reward
    The reward is minus the step's cost in Hz·h. That cost is the absolute frequency deviation, summed over the nodes
    and multiplied by the step's length in hours. A step that violates a limit instead costs the most that the rest of
    the day could have cost, so failing early never pays.

    ## Start
    An episode starts with the grid on its day-ahead plan, and with no frequency deviation. On the Year and RTS tasks,
    each episode is a new day. With a `history`, it is a measured day. `reset` takes these `options`, each of which may
    be left out:

    - `step`: the step of the day at which to start. The default is 0.
    - `soc`: each battery's state of charge, from 0 to 1.
    - `wind_error_mw`: the forecast errors to play, with a column for each wind farm and a row for each time from the
      start on. After the last row, the wind model samples the errors.
    - `wind_state`: the state of each Markov chain of the wind model, as in `State.wind_state`.
    - `day`: the day to play, as a model from `model.with_day`.
    - `date`: with a `history`, the measured day to play.
    - `outages`: a list that replaces the random outages, such as
      `[{"step": 100, "generator": "121_NUCLEAR_1"}, {"step": 150, "line": "A2"}]`. An outage first acts in the step
      that begins at its `step`, and lasts until its `repair_step` or the end of the day.
    - `state`: a saved `info["state"]` to continue from, on its own day. The seed decides the errors from there on, so
      the seed of the saved episode repeats that episode. If the state is of a measured day, give its `date` too. If it
      is of a day from `model.with_day`, give that `day`.

    `state` cannot be combined with `step`, `soc` or `wind_state`, nor `day` with `date`. Beside `state`, the first row
    of `wind_error_mw` should repeat the state's errors, and whatever is out of service stays out until `outages`
    repairs it. `wind_error_mw` replaces the errors of a `date`, so the pair is refused unless the scenario has a `year`
    that takes the date's load and forecast.

    An option that looks like a misspelling of one of these raises `InputError`. Any other is assumed to belong to
    another library, and is ignored with a warning.

    ## End
    `terminated` is True at the end of the day, or at a violation. The violation is `"frequency"` if a node's frequency
    deviation passes its limit, `"line"` if a line's flow does, and `"solver"` if the swing equation has no solution.
    `truncated` is never True, because the day's length is part of the task.

    ## Arguments
    - `scenario`: the name of a built-in scenario, a task's id, the path of a TOML file, or a `Scenario`.
    - `levels`: the number of values that each control can take. The default is the scenario's.
    - `action_grid`: `"fixed"`, `"balanced"` or `"continuous"`, as `Model` explains.
    - `render_mode`: `"rgb_array"`, `"ansi"` or None.
    - `info`: what `info` holds: `"full"`, `"numeric"` or `"none"`.
    - `history`: files or DataFrames of past forecasts and actuals. Each episode then replays one of their complete UTC
      days.
    - `period`: the dates of the history to use, such as `"2016-01-01/2019-12-31"`. The default is all.
    - `data_scale`: the grid's MW for each MW of the history. The default is the scenario's.
    - `read_options`: how to read the history, as a dict with fields of `ReadOptions`, such as `{"timezone": "UTC"}`.
    - `line_limits`: False removes every line's limit, and keeps the day-ahead dispatch as it is.
    - `outages`: False turns off the random outages. Each seed still gives the same forecast errors.

    ## Rendering
    `"rgb_array"` gives an image of shape [540, 960, 3]. It shows the network beside plots of the day's frequency, wind
    and state of charge. A line's width shows its flow, and its colour shows how near that is to its limit. The nodes
    are placed by their connections, and not by geography. `"ansi"` gives a text, which lists at most six batteries and
    six lines. Neither needs a display.

    ## Copies
    A copy of an environment meets the same forecast errors as the original. To give it different ones from then on,
    assign a new generator to its `np_random`.
    """

    # A power of two as the frame rate: with others, video writers can round the last frame away.
    metadata = {"render_modes": RENDER_MODES, "render_fps": 16}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "three-node",
        levels: int | None = None,
        action_grid: str = "fixed",
        render_mode: str | None = None,
        info: str = "full",
        history: Any = None,
        period: Any = None,
        data_scale: float | None = None,
        line_limits: bool = True,
        read_options: Any = None,
        outages: bool = True,
    ) -> None:
        Exclusive.__init__(self)
        self.metadata = dict(self.metadata)  # Gymnasium 1.2's vector environments write their mode into it
        self.render_mode = render_mode and one_of("render_mode", render_mode, RENDER_MODES)
        self.model = Model(scenario, levels, action_grid, line_limits=line_limits, outages=outages)
        self.observation_space = self.model.observation_space()
        self.action_space = self.model.action_space()
        measured = read_measured(self.model, history, period, data_scale, read_options)
        self._simulator = Simulator(self.model, 1, info, measured)
        self._num_actions = self.model.num_actions
        self._keyed_by = self._np_random  # the generator that chose the episode's key
        self._display = Display(self.model)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Begin a day, and return the first observation and `info`.

        The seed decides the day's forecast errors and outages, and the section "Start" lists the `options`. An invalid
        option raises `InputError`, and leaves the running episode as it was.
        """
        simulator = self._simulator
        start = simulator.read_options(options)
        with self._lock:
            super().reset(seed=None if seed is None else whole_number("seed", seed, 0))
            self._keyed_by = self.np_random
            keys = self.np_random.bit_generator.random_raw(1)
            simulator.start(np.zeros(1, np.int64), keys, start)
            if self.render_mode:
                day_model = simulator.model_of(0)
                if self._display.model is not day_model:
                    self._display = Display(day_model)
                self._display.start(simulator.describe(0, "full"))
            return simulator.episodes.observation[0].copy(), simulator.describe(0, simulator.info)

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        """Apply the action, or the nearest allowed one, then sample the next forecast error and simulate the step.

        Returns Gymnasium's observation, reward, `terminated`, `truncated` and `info`.
        """
        simulator = self._simulator
        with self._lock:
            episodes = simulator.episodes
            if episodes.ended[0]:
                raise gym.error.ResetNeeded("step: the day has ended, or has not begun; call reset() first")
            if not self._num_actions:
                simulator.set_positions(action, (self.model.num_controls,))
            elif type(action) in (int, np.int64) and 0 <= action < self._num_actions:
                episodes.action[0] = action
            else:
                episodes.action[0] = whole_number("action", action, 0, self._num_actions - 1)
            if self._np_random is not self._keyed_by:  # the user has assigned a new generator
                self._keyed_by = self.np_random
                simulator.redraw(0, self.np_random)
            advance(episodes)
            if self.render_mode:
                self._display.add(self._describe_step("full"))
            info = self._describe_step(simulator.info)
            return episodes.observation[0].copy(), episodes.reward.item(), episodes.ended.item(), False, info

    def _describe_step(self, kind: str) -> dict[str, Any]:
        """Return the `info` of this kind that follows a step."""
        simulator = self._simulator
        info = simulator.describe(0, kind)
        if kind == "full":
            episodes = simulator.episodes
            info["action"] = episodes.action.item() if self._num_actions else simulator.applied_actions()[0]
            info["storage_mw"] = episodes.storage_mw[0].copy()
            info["reserve_mw"] = episodes.reserve_mw[0].copy()
            info["violation"] = VIOLATIONS[episodes.violation.item()]
        return info

    @property
    def _penalised_steps(self) -> int:
        """For how many steps the violation of the last step is charged. The wrappers read it."""
        return self._simulator.episodes.penalised_steps.item()

    @property
    def _share_of_limits(self) -> float:
        """How near the grid is to a violation. The learning wrappers read it."""
        return self._simulator.shares_of_limits().item()

    @property
    def observation_names(self) -> list[str]:
        """A name for each value of an observation, as in `Model.observation_names`."""
        return self.model.observation_names

    @property
    def state(self) -> State:
        """A copy of the present `State`. It is available even with `info="none"`."""
        return State(self.model.layout, self._simulator.episodes.state[0].copy())

    @property
    def measured(self) -> Any:
        """The `MeasuredDays` of the `history`, or None without one.

        Its `dates` are the days that can be played, and `left_out` says why the others cannot.
        """
        return self._simulator.measured

    def render(self) -> Any:
        """Return the day so far as an RGB array or as text, depending on `render_mode`."""
        if not self.render_mode:
            gym.logger.warn(f"render: make the environment with a render_mode ({' or '.join(RENDER_MODES)})")
            return None
        return self._display.render(self.render_mode)

    def close(self) -> None:
        """Release the figure that rendering made, if there is one."""
        self._display.close()

    def action_masks(self) -> NDArray[np.bool_]:
        """Return a boolean array that is True for each action that is allowed now, as MaskablePPO expects."""
        self.model.require_masks("action_masks")
        return self._simulator.episodes.mask[0].copy()

    def sample_mask(self) -> Any:
        """Return the action mask in the form that `action_space.sample` takes, or None for continuous controls."""
        return self.model.actions.sample_mask(self._simulator.episodes.mask[0])

    def __copy__(self) -> "GridBalanceEnv":
        """Even a shallow copy gets a day of its own."""
        return copy.deepcopy(self)
