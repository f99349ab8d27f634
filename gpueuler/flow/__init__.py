"""One rank's fixed `Domain`, its changing `State`, and what is derived from those."""
