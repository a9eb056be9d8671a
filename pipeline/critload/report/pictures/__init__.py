"""Maps as pictures. They have a palette, which makes them small and quick to write."""
