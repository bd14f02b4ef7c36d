"""Ways to find good plans long before a proof."""
