"""``segment``, its result, and the stages around the clustering."""
