"""A fleet's states: the product of its groups of units and its supply of spares."""
