"""Evidence from names and values.

`featuriser` turns records into profiles, `blocking` finds each source's candidates, and `comparison` scores them.
`learning` fits all of that to matched pairs, and the outcome is one `FittedValues`, which also serves new records.
"""
