"""From stored numbers and codes to values in standard units, and whether those can be believed."""
