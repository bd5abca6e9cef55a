"""Where the parts of an observation lie that the state's layout does not name."""

from grid_env.model.model import Model


def plan_ahead(model: Model) -> slice:
    """Return the columns of the coming hours' forecast and planned generation, which end the observation."""
    size = model.observation_size
    return slice(size - 2 * len(model.scaling.ahead_steps), size)


def columns_of(model: Model, part: str) -> range:
    """Return the columns of a part that the option `hide` can name."""
    if part == "outages":
        end = plan_ahead(model).start
        return range(end - len(model.outages.names), end)
    place = getattr(model.layout, part)
    return range(place.start, place.stop)
