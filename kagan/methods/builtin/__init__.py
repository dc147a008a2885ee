"""The methods that come with kagan. Only the table in `kagan.methods` leads here."""
