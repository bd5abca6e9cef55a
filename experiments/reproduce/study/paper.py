"""The figures published in Badings, Hartmanns, Jansen and Suilen, "Balancing Wind and Batteries" (NFM 2021).

Each table is by (grid, levels, horizon in steps). A pair is a mean and the half-width of its 95% interval.
"""

ONE_NODE = "one-node"
THREE_NODE = "three-node"
TWO_BATTERIES = "three-node-two-batteries"

FAILURE_RATE = 0.042  # over all of its cases together

J = {
    (THREE_NODE, 3, 1): (0.8272, 0.0867),
    (THREE_NODE, 3, 2): (0.7595, 0.0728),
    (THREE_NODE, 3, 3): (0.7284, 0.0891),
    (THREE_NODE, 5, 1): (0.3125, 0.0770),
    (THREE_NODE, 5, 2): (0.2626, 0.0601),
    (THREE_NODE, 5, 3): (0.2763, 0.0574),
    (THREE_NODE, 7, 1): (0.2480, 0.0678),
    (THREE_NODE, 7, 2): (0.3075, 0.0887),
    (THREE_NODE, 7, 3): (0.2651, 0.0771),
    (THREE_NODE, 13, 1): (0.2344, 0.0608),
    (THREE_NODE, 13, 2): (0.2677, 0.1014),
    (THREE_NODE, 25, 1): (0.1473, 0.0404),
    (THREE_NODE, 25, 2): (0.1852, 0.0600),
}

STATES = {
    (ONE_NODE, 5, 1): (26.67, 0.61),
    (ONE_NODE, 5, 2): (488.62, 16.41),
    (ONE_NODE, 5, 3): (9299.30, 307.35),
    (THREE_NODE, 5, 1): (26.51, 0.58),
    (THREE_NODE, 5, 2): (503.89, 15.18),
    (THREE_NODE, 5, 3): (9175.16, 336.78),
    (TWO_BATTERIES, 5, 1): (85.53, 3.18),
    (TWO_BATTERIES, 5, 2): (5916.35, 310.04),
    (TWO_BATTERIES, 5, 3): (487137.43, 54377.26),
}

ACTIONS = {
    (ONE_NODE, 5, 1): (4.66, 0.10),
    (ONE_NODE, 5, 2): (85.68, 2.91),
    (ONE_NODE, 5, 3): (1630.75, 54.01),
    (THREE_NODE, 5, 1): (4.64, 0.10),
    (THREE_NODE, 5, 2): (88.52, 2.68),
    (THREE_NODE, 5, 3): (1608.87, 59.22),
    (TWO_BATTERIES, 5, 1): (15.33, 0.55),
    (TWO_BATTERIES, 5, 2): (1064.69, 55.94),
    (TWO_BATTERIES, 5, 3): (87956.76, 10025.96),
}

# For one decision, in Python on a laptop's 1.3 GHz Core i7-1065G7.
SECONDS = {
    (THREE_NODE, 5, 1): 0.01,
    (THREE_NODE, 5, 2): 0.14,
    (THREE_NODE, 5, 3): 2.09,
    (TWO_BATTERIES, 5, 1): 0.03,
    (TWO_BATTERIES, 5, 2): 1.03,
    (TWO_BATTERIES, 5, 3): 223.59,
}
