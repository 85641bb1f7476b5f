"""A semi-Markov decision process and its policies: evaluation, iteration and the certificate."""
