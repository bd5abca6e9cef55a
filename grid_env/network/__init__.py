"""From a scenario to the arrays that kernels read: the factorised network, the devices and linear flows."""
