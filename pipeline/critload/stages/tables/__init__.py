"""The model on rows: tables of sites, lakes and streams, and single numbers."""
