"""What a policy costs a large fleet: exactly where that can be done, and otherwise by simulation."""
