"""What a policy's networks do together."""

from agents.learning.networks.charge_values import ChargeValues, PostDecision
from agents.learning.networks.network import Activation, Head, Network, Parts
from grid_env import Model


def assemble(
    model: Model, parts: Parts, activation: Activation, head: Head, harmonics: int, unit: float
) -> tuple[Network | PostDecision, ChargeValues | PostDecision | None]:
    """Return what acts, and what values states if the policy has learned that."""
    acting = Network.of(model, parts, activation, head, harmonics)
    if "values" not in parts:
        return acting, None
    values = ChargeValues(Network.of(model, parts, activation, head, harmonics, "values"), unit)
    if head != "step":
        return acting, values
    both = PostDecision(acting, values)
    return both, both


def fit_together(model: Model, parts: Parts, head: Head, harmonics: int) -> bool:
    """Whether each network leads from this model's observation to what is asked of it."""
    ramps = parts.get("ramps", ())
    inputs = model.observation_size + 2 * harmonics + sum(len(biases) for _, biases in ramps)
    for name in parts.keys() - {"spread"}:
        given = [
            model.observation_size if name == "ramps" else inputs,
            *(len(biases) for _, biases in parts[name]),
        ]
        if given[:-1] != [len(weights) for weights, _ in parts[name]] or (name == "values" and given[-1] < 2):
            return False
    outputs = (model.mask_size or model.num_controls) * (2 if head == "step" else 1)
    return len(parts["acting"][-1][1]) == outputs and len(ramps) < 2 and (head != "step" or "values" in parts)
