"""Any semi-Markov decision process: evaluation, the LP, decomposition and the certificate. Internal."""
