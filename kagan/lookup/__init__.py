"""Matches for records that a model never saw.

`reading` makes a `Batch` of them. `shortlists` finds and measures each one's candidates, by its values and by its
`neighbours`. `judging` turns the measures into chances, with the weights that `rehearsal` fits, and `gazetteer` is the
whole.
"""
