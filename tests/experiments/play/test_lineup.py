"""The default agents and days."""

from experiments.play import lineup
from grid_env import Model, load_scenario


def test_defaults_shrink_with_the_models_size():
    def names(model):
        specs, left_out = lineup.default_agents(model, 1000)
        return [spec.text for spec in specs], list(left_out)

    base = load_scenario("three-node-two-batteries")
    assert names(Model(base)) == (["idle", "greedy", "tree", "optimal", "ppo"], [])
    assert "tree:horizon=1" in names(Model(base.replace(wind_farms=base.wind_farms * 2)))[0]
    assert names(Model(base.replace(wind_farms=base.wind_farms * 4)))[1] == ["tree"]
    nodes = [base.nodes[0].model_copy(update={"name": f"n{i}"}) for i in range(600)]
    lines = [base.lines[0].model_copy(update={"nodes": ("2", node.name)}) for node in nodes]
    large = Model(base.replace(nodes=(*base.nodes, *nodes), lines=(*base.lines, *lines)))
    assert (names(large)[1], lineup.default_episodes(large)) == (["ppo"], 100)
