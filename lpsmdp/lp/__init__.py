"""The linear program: its Pyomo model, the two routes that solve it, limits and prices."""
