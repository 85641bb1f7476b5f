"""Policies: what to do in every state. Solvers price them, the simulator runs them, reports describe them."""
