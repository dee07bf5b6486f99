"""A search whose bounds come from an elimination with capped tables."""
