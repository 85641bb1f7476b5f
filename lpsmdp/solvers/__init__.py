"""From a problem to a priced policy and a bound on every other."""
