"""A semi-Markov decision process (SMDP) and its policies: evaluation, iteration and the certificate.

Start with `process`, which defines the SMDP and the notation. `iteration` is policy iteration, built from
`evaluation` and `improvement`. `table` is an SMDP given by its transitions. Nothing here knows of fleets.
"""
