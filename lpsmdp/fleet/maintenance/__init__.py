"""The kinds of maintenance: the actions open in each state, what they cost, and what follows."""
