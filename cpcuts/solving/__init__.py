"""`solve`. It stands above the other features, as `mode="csp"` hands over to one of them."""
