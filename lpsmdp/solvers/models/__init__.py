"""The kinds of model, a fleet or a transition table. Each ties its states and actions to its SMDP."""
