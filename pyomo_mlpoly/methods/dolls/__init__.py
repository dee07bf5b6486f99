"""Russian doll search, for dense quadratic problems over binaries and assignment rows."""
