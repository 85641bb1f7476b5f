"""Questions about a solution. Each analysis is a function that returns a small record of numbers and policies."""
