"""The reference model: a penalised model of all columns, whose risks a score is fitted to.

It is plain numpy and scipy. It may import `outcomes`, `measures` and the problem, and no search.
"""
