"""Credible sets: averaging over sparse models, and reading sets off the draws.

Start at `posterior.find_posterior`. It sees the data only through `statistics.Statistics`, which
`sources` implements. `leads` finds one good model, `screen` the units that could change it, and
`regions` splits those up. `evidence` holds a region's arrays, on which `chains` runs the sampler:
`sweeps` of `moves`, with a family's `correction`. `sets` has all rules that turn the draws into
sets, and `discoveries` puts those in the user's terms.
"""
