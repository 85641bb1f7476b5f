"""Individual units, event by event. It shares no code with the kernels, so each checks the other."""
