"""Where the parts of an observation lie that the state's layout does not name."""

from grid_env.model.model import Model


def plan_ahead(model: Model) -> slice:
    """Return the columns of the coming hours' forecast and planned generation, which end the observation."""
    return model.task.parts.observed("day")


def columns_of(model: Model, part: str) -> range:
    """Return the columns of a part that the option `hide` can name."""
    columns = model.task.parts.observed(part)
    return range(columns.start, columns.stop)
