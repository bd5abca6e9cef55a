"""Which error model a prediction uses: a user's own, the scenario's, a built-in one, or one fitted to the files."""

import sys
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from experiments.forecasting.coming_day import gap_notes
from experiments.play.naming.agent_specs import parse_wrapper
from experiments.workers.failures import reported
from grid_env import (
    ConditionalChain,
    ErrorModel,
    InputError,
    Model,
    Scenario,
    SeriesErrors,
    WindChain,
    WindModel,
)
from grid_env._util.arguments import one_of
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import shown
from grid_env._util.files import BUILTIN_CHAIN, BUILTIN_WIND_MODEL, DATA_DIR
from grid_env.history.record import History
from grid_env.history.suspects import check_history
from grid_env.model.sizes import is_fitted
from grid_env.readers.history.merge import check_measured
from grid_env.replay.series import kinds_of

WIND_MODELS = ("conditional", "chain")  # the names that the option `wind_model` takes
_FITTED_DAYS = 365

WindChoice = str | WindModel | None  # the option `wind_model`, after `read_wind_model`


@dataclass(frozen=True)
class ChosenErrors:
    """An error model in the MW of the files, with notes on it and warnings about the data that it was fitted to."""

    model: ErrorModel
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def choose_errors(
    model: Model, wind_model: WindChoice, history: History, day: int, factor: float
) -> ChosenErrors:
    """Return the error model for a day of a history, given the option `wind_model`.

    One MW of the files is `factor` of the scenario's data.
    """
    scenario = model.scenario
    if users := users_error_model(scenario, wind_model):
        check_only_wind(history)
        return ChosenErrors(users.scaled(1 / factor))

    if wind_model == "chain":
        chosen = ChosenErrors(scenario.wind_farms[0].chain)
    elif errors := scenario.error_model.for_history(history):
        chosen = ChosenErrors(errors, _notes_on_scenarios_model(model, errors, history))
    elif history.series or set(model.task.site.kinds) != {"wind"}:
        return _fit_to_earlier_days(scenario, history, day)
    else:
        chosen = _for_total_wind(scenario, needs_conditional=wind_model is not None)
    if is_fitted(scenario):
        return chosen
    # A built-in one takes the files' size.
    return ChosenErrors(chosen.model.scaled(1 / factor), chosen.notes)


def users_error_model(scenario: Scenario, wind_model: WindChoice) -> ErrorModel | None:
    """Return the user's own error model in the MW of the scenario's data, or None if a built-in one is to be used.

    It is the one that the option `wind_model` gives, or else the scenario's unless the option asks for the chain.
    """
    if isinstance(wind_model, WindModel):
        if wind_model.load_error_mw is not None:
            raise InputError(
                "wind_model: has a load_error_mw, which would be left out of the risk; make this model the "
                "scenario's `wind` instead"
            )
        scenario = scenario.replace(wind=wind_model, wind_model=None, year=None, day=None)
    elif wind_model == "chain" or not scenario.wind:
        return None
    Model(scenario)  # This names anything that breaks the contract.
    return scenario.error_model.scaled(1 / scenario.data_scale)


def name_of_error_model(scenario: Scenario, wind_model: WindChoice) -> str:
    """Return a name for the error model that a backtest scores under the option `wind_model`.

    A user's own goes by its class, since a backtest fits it anew and so holds for any of that class.
    """
    if isinstance(wind_model, WindModel):
        return f"own, of the class {type(wind_model).__name__}"
    if wind_model != "chain" and scenario.wind:
        return "own"  # It is a part of the scenario.
    return wind_model or "conditional"


def check_only_wind(history: History) -> None:
    """Refuse a history with other series than wind, which a user's own model cannot predict."""
    if set(kinds_of(history)) != {"wind"}:
        raise InputError("errors: a WindModel of your own models only the wind; leave out the other series")


def read_wind_model(given: Any) -> WindChoice:
    """Check the option `wind_model`, and build the model that a FILE.py:NAME stands for."""
    if isinstance(given, str) and ":" in given:
        with reported(users_code=True):
            given = parse_wrapper(given).factory()()
        module = sys.modules[type(given).__module__]
        cloudpickle.register_pickle_by_value(module)  # Workers cannot import the file.
    if isinstance(given, str):
        one_of("wind_model", given, WIND_MODELS)
    elif given is not None and not isinstance(given, WindModel):
        raise InputError(f"wind_model: must be {', '.join(WIND_MODELS)} or a WindModel, got {shown(given)}")
    return given


def _notes_on_scenarios_model(model: Model, errors: ErrorModel, history: History) -> list[str]:
    notes = []
    if errors.risk_caveat:
        notes.append(errors.risk_caveat)
    sampled = dict.fromkeys(kind for kind in model.task.site.kinds if kind not in kinds_of(history))
    if sampled:
        notes.append(
            f"The forecast errors of {' and '.join(sampled)} are sampled as on a usual day, since they are not among "
            "the `errors`."
        )
    return notes


def _fit_to_earlier_days(scenario: Scenario, history: History, day: int) -> ChosenErrors:
    """Return a model of the history's series that is fitted to the year before a day."""
    kinds = ", ".join(dict.fromkeys(kinds_of(history)))
    past = history.between((day - _FITTED_DAYS) * DAY_SECONDS, day * DAY_SECONDS)
    try:
        if not len(past.table):
            raise InputError("they hold no earlier day")
        check_measured(history)
        past, suspects = check_history(past, load=False)
        errors = SeriesErrors.fit(past)
    except InputError as error:
        raise InputError(
            f"errors: {scenario.name} has no model of just {kinds}, and none can be fitted to the files ({error}); "
            "make a scenario with `gridbalance fit` and this option"
        ) from None
    note = f"A model of the forecast errors of {kinds} was fitted to the earlier days in the files."
    return ChosenErrors(errors, [note, *gap_notes(past, day, _FITTED_DAYS)], suspects)


def _for_total_wind(scenario: Scenario, *, needs_conditional: bool) -> ChosenErrors:
    """Return the scenario's chain, or the built-in conditional model in place of the built-in chain."""
    chain = scenario.wind_farms[0].chain
    if chain == WindChain.load(DATA_DIR / BUILTIN_CHAIN):
        note = (
            "The wind model is the built-in one, fitted to German onshore wind from 2016 to 2019. For "
            "another region, fit your own with `gridbalance fit`."
        )
        return ChosenErrors(ConditionalChain.load(DATA_DIR / BUILTIN_WIND_MODEL), [note])
    if needs_conditional:
        raise InputError(
            f"wind_model: {scenario.name} has only a Markov chain; make a scenario with `gridbalance "
            "fit` and this option"
        )
    return ChosenErrors(chain)
