"""A Policy as sentences, cards and tables. Read to the letter, they give its action in every state."""
