"""`explain` and `compare`, on finished result folders."""
