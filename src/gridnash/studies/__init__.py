"""Questions that take more than one result to answer."""
