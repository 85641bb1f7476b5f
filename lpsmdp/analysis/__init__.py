"""Questions about a solution. Each is a function that returns a small record of numbers and policies."""
