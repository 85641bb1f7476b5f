"""A Policy as sentences, cards and tables. Read to the letter, they give that policy's action in every state."""
