"""The errors of the forecasts: the contract of an error model, the built-in models, their fits, and the sampler."""
