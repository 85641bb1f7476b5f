"""The transition kernel over a fixed or a random time, to full precision."""
