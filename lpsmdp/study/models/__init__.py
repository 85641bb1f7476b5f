"""The kinds of model. Each answers for itself: its process, its labels, its size and its findings."""
