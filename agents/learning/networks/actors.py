"""What a policy's networks do together."""

from dataclasses import replace

from agents.learning.networks.charge_values import ChargeValues, PostDecision
from agents.learning.networks.perceptron import Activation, DenseLayer, Head, Networks, Perceptron
from grid_env import Model
from grid_env.wrappers.aids import WatchedLines


def assemble(
    model: Model,
    networks: Networks,
    activation: Activation,
    head: Head,
    harmonics: int,
    value_unit: float,
    watched: WatchedLines | None = None,
) -> tuple[Perceptron | PostDecision, ChargeValues | PostDecision | None]:
    """Return what acts, and what values states if the policy has learned that."""
    acting = replace(Perceptron.of(model, networks, activation, head, harmonics), watched=watched)
    if "values" not in networks:
        return acting, None
    first, *later_layers = networks["values"]
    if watched:  # the values are learned without those inputs
        first = DenseLayer(first.weights[: -watched.size], first.biases)
    values = ChargeValues(replace(acting, layers=(first, *later_layers), watched=None), value_unit)
    if head != "step":
        return acting, values
    post_decision = PostDecision(acting, values)
    return post_decision, post_decision


def num_appended_inputs(networks: Networks, harmonics: int) -> int:
    """Return how many sines, cosines and ramps follow the observation among the networks' inputs."""
    return 2 * harmonics + sum(len(layer.biases) for layer in networks.get("ramps", ()))


def fit_together(model: Model, networks: Networks, head: Head, harmonics: int, num_watched: int = 0) -> bool:
    """Return whether each network leads from this model's observation to what is asked of it."""
    num_inputs = model.observation_size + num_appended_inputs(networks, harmonics) + num_watched
    widths = {}  # of each network's last layer
    for name in networks.keys() - {"spread"}:
        widths[name] = model.observation_size if name == "ramps" else num_inputs
        for layer in networks[name]:
            if len(layer.weights) != widths[name]:
                return False
            widths[name] = len(layer.biases)
    if len(networks.get("ramps", ())) > 1 or widths.get("values") == 1:  # a curve needs two points
        return False
    num_outputs = model.mask_size or model.num_controls
    if head == "step":
        return widths["acting"] == 2 * num_outputs and "values" in networks
    return widths["acting"] == num_outputs


def sees_last_step(model: Model, networks: Networks) -> bool:
    """Return whether a choice can depend on the frequencies, the angles, or the dispatch of several generators."""
    columns = model.task.parts.span("frequency", "angle")
    first_layers = [networks[name][0] for name in ("acting", "ramps", "values") if name in networks]
    return len(model.scenario.generators) > 1 or any(layer.weights[columns].any() for layer in first_layers)
