from experiments.reproduce.study import input_figures
from grid_env import WindChain


def test_the_15_minute_matrix_says_what_it_is():
    chain = WindChain(step_seconds=300, error_mw=(0, 1), counts=((1, 1), (0, 1)))
    fitted = WindChain(step_seconds=900, error_mw=(0, 1), counts=((1, 3), (1, 1)))
    for given, title, first_row in ((None, "not a fit", [1 / 8, 7 / 8]), (fitted, "fitted", [1 / 4, 3 / 4])):
        ax = input_figures.draw_transitions(chain, given).axes[1]
        assert title in ax.get_title()
        assert ax.collections[0].get_array()[0].tolist() == first_row
