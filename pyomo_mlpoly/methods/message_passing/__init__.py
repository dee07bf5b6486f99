"""A dual bound by message passing, with exact methods on the regions that it leaves undecided."""
