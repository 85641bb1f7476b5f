"""The exact solver: it lists every state, and proves its policy optimal."""
