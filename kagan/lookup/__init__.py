"""Matches for records that a model never saw.

`reading` gives `records` in the user's labels, and `columns` turns those into a `batch` in the model's ids.
`shortlists` finds and measures each record's candidates, by its values and by its `neighbours`. `rating` turns the
measures into chances, with weights that `rehearsal` fits. `gazetteer` is the whole.
"""
