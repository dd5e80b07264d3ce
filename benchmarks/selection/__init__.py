"""False discoveries and power of the selectors of single columns and groups."""
