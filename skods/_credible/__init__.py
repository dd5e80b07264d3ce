"""Credible sets: averaging over sparse models, and reading sets off the draws.

`evidence` states the model on some candidate columns, `sweep` keeps one model's statistics,
`moves` is the sampler, `chains` runs it, `candidates` chooses the columns, `posterior` ties those
together, and `sets` turns draws into discoveries.
"""
