"""Dynamic programming on the reduced model: the optimum, its policy, advantages and foresight."""
