"""The maintenance model: scenario, kernels, costs, rules, simulation and fitting. Internal."""
