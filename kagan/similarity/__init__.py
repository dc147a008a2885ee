"""Tools that every stage shares: nearest neighbours, Sinkhorn scaling and the `Scorer`."""
