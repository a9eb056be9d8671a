"""The four stages (load, compute, aggregate, write) on datasets, and the model on tables of sites and lakes."""
