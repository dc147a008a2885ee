"""A model's targets as a service of the W3C Reconciliation Service API, version 0.2.

`service` answers the API's `requests` for one model, with its `target_types`. `app` has the routes, which
`server` runs.
"""
